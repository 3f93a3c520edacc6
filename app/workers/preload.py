"""Imported for its effect: afterwards no request waits for a compilation, and only a table for an import."""

import gc

import ortools.linear_solver.python.model_builder_helper  # noqa: F401
import scipy.sparse
import scipy.special  # noqa: F401

import app.jobs.answering  # noqa: F401
from mechanisms.core.numeric.jit import compile_kernels

compile_kernels()
gc.freeze()  # What is loaded by now stays for good, so collections need not walk it.
