"""Imported for its effect: afterwards no request waits for a compilation, and only a table or advice for an import."""

from app.workers.starting import announce_compiling, loading_for_good, watch_for_compiling

with loading_for_good():
    import ortools.linear_solver.python.model_builder_helper  # noqa: F401
    import scipy.sparse
    import scipy.special  # noqa: F401

    import app.jobs.answering  # noqa: F401
    from mechanisms.core.numeric.jit import compile_kernels

    watch_for_compiling()
    compile_kernels(announce_compiling)
