"""Imported for its effect: afterwards no request waits for a compilation, and only a table for an import."""

import gc

import ortools.linear_solver.python.model_builder_helper  # noqa: F401
import scipy.sparse
import scipy.special  # noqa: F401

import app.jobs.answering  # noqa: F401
from app.workers.starting import announce_compiling, watch_for_compiling
from mechanisms.core.numeric.jit import compile_kernels

watch_for_compiling()
compile_kernels(announce_compiling)
gc.freeze()  # What is loaded by now stays for good, so collections need not walk it.
