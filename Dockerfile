FROM python:3.11-slim

# A generic CPU, so that kernels compiled at build time load on whatever machine runs the image.
ENV NUMBA_CACHE_DIR=/opt/clearbid/kernels NUMBA_CPU_NAME=generic PATH=/opt/clearbid/venv/bin:$PATH
WORKDIR /opt/clearbid
COPY pyproject.toml constraints.txt README.md source/
COPY app source/app
COPY mechanisms source/mechanisms
COPY docs/examples source/docs/examples

# Image layers cut file times to whole seconds, which would make the bytecode look stale.
RUN python -m venv venv \
    && venv/bin/pip install --no-cache-dir --no-compile -c source/constraints.txt ./source \
    && find venv -name "*.py" -exec touch -t 202001010000 {} + \
    && venv/bin/python -m compileall -qq venv/lib \
    && venv/bin/python -c "import app.workers.preload" \
    && rm -r source

USER 10001
ENV CLEARBID_HOST=0.0.0.0 CLEARBID_PORT=8000
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=20s CMD ["python", "-m", "app.cli.health"]
CMD ["clearbid", "serve"]
