"""The solving routes, made from the catalogue."""

from typing import Literal

from app.workers.jobs import Answer, Route, failure
from mechanisms.catalogue import CATALOGUE, find
from mechanisms.core.errors import did_you_mean, quoted

SOLVING_FOLDERS = ("/auctions/", "/designs/", "/audits/")

ROUTES: dict[str, tuple[Route | Literal["batch"], str]] = {
    **{f"/auctions/{name}": ("auctions", name) for name in CATALOGUE},
    **{f"/auctions/{name}/batch": ("batch", name) for name in CATALOGUE},
    **{f"/designs/{name}": ("designs", name) for name, entry in CATALOGUE.items() if entry.designer},
    **{f"/audits/{name}": ("audits", name) for name in CATALOGUE},
}


def not_found(path: str) -> Answer:
    if path.startswith(SOLVING_FOLDERS):
        name = path.split("/")[2]
        try:
            find(name, with_design=path.startswith("/designs/"))
        except LookupError as error:
            return failure(404, "unknown_mechanism", str(error), ["path"])
    known = [*ROUTES, "/mechanisms", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics"]
    return failure(404, "not_found", f"There is no route {quoted(path)}.{did_you_mean(path, known)}", ["path"])
