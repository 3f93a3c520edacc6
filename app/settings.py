"""The service's settings. Each is a flag of `clearbid serve` and a `CLEARBID_*` variable."""

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

MEGABYTE = 2**20


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CLEARBID_", env_ignore_empty=True, allow_inf_nan=False)

    host: str = Field("127.0.0.1", description="address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="port to listen on")
    workers: int = Field(1, ge=1, description="server processes")
    solvers: int = Field(2, ge=1, description="processes for heavy work, per server process")
    queue_limit: int = Field(16, ge=0, description="heavy requests that may wait for a solver, per server process")
    time_limit: float = Field(30, gt=0, description="seconds that a solve may run, or a transfer stall")
    memory_limit_mb: int = Field(4096, ge=512, description="memory of one solver process, in MB")
    max_body_mb: float = Field(64, gt=0, description="size of a request, or of one line of a batch, in MB")
    max_batch_mb: float = Field(1024, gt=0, description="size of a whole batch, in MB")
    max_in_flight_mb: float = Field(256, gt=0, description="large bodies and replies held, per server process, in MB")
    api_keys: str = Field("", repr=False, description="bearer keys, separated by commas; with none the service is open")
    access_log: bool = Field(True, description="log a line for each request (true or false)")

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, port: object) -> object:
        """Kubernetes sets CLEARBID_PORT to the address of a Service named clearbid, which is no setting of ours."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("api_keys")
    @classmethod
    def _holds_a_key(cls, keys: str) -> str:
        if keys and not keys.replace(",", "").strip():
            raise ValueError("it is set but holds no key")
        return keys

    @property
    def max_body(self) -> int:
        return int(self.max_body_mb * MEGABYTE)

    @property
    def keys(self) -> list[bytes]:
        return [key.strip().encode() for key in self.api_keys.split(",") if key.strip()]
