import pytest
from hypothesis import HealthCheck, settings

from mechanisms.core.jit import compile_kernels

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """As in the service, a kernel that is handed an unexpected type fails instead of compiling again."""
    compile_kernels()
