"""The service as a FastAPI application: `uvicorn app.main:app`, or `create_app()` for another."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.api import errors, openapi, playground, status
from app.api.dispatch import Dispatcher
from app.api.middleware import DrainRefused, Observe, RequireKey
from app.api.operations import OPERATIONS
from app.api.routes import SolvingRoute, StraightToEndpoint
from app.settings import Settings
from mechanisms.core.version import VERSION


def create_app() -> FastAPI:
    """An application with solver processes of its own. Its settings are the `CLEARBID_*` variables."""
    settings = Settings()
    dispatcher = Dispatcher(settings)
    routes = [SolvingRoute(operation, dispatcher) for operation in OPERATIONS.values()]
    app = FastAPIOffline(
        title="Clearbid",
        version=VERSION,
        description=openapi.DESCRIPTION,
        openapi_tags=openapi.TAGS,
        routes=list(routes),
        lifespan=dispatcher.lifespan,
        exception_handlers=errors.HANDLERS,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # Observe does this, and never quotes a bid.
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    app.state.dispatcher = dispatcher
    app.include_router(status.router(dispatcher))
    app.include_router(playground.router(dispatcher))
    openapi.install(app, has_keys=bool(settings.keys))

    # The last one added sees a request first.
    app.add_middleware(StraightToEndpoint, routes=routes)
    if settings.keys:
        app.add_middleware(RequireKey, keys=settings.keys)
    app.add_middleware(DrainRefused)
    app.add_middleware(Observe, access_log=settings.access_log)
    return app


app = create_app()
