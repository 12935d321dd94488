# Any Debian or Ubuntu image whose python3 is 3.11 or later.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

# Settings come first: some storage drivers walk the whole image for each instruction. Docker may forbid ranks to read
# each other's memory (CMA), so MPICH is told not to try.
ENV PATH=/opt/ppd/bin:$PATH PPD_CACHE_DIR=/var/cache/ppd PYTHONUNBUFFERED=1 MPIR_CVAR_CH4_CMA_ENABLE=0
WORKDIR /data
ENTRYPOINT ["/src/docker/entrypoint"]

# mpirun starts ranks in other containers over ssh. The package makes host keys, which must not stay in an image.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        libnss-wrapper openssh-client openssh-server python3-venv \
    && rm -rf /etc/ssh/ssh_host_* /var/lib/apt/lists/* /var/cache/apt/archives/*.deb \
    && useradd --uid 10001 --user-group --create-home ppd \
    && install -d -m 1777 /data /spool /keys /var/cache/ppd \
    && install -d /run/sshd

# The dependencies have a layer of their own, which a change to ppd's source leaves alone. Where docker/wheels holds
# wheels, no package index is asked.
COPY pyproject.toml docker/wheels /wheels/
RUN python3 -m venv /opt/ppd \
    && pip config --site set global.no-cache-dir true \
    && if ls /wheels/*.whl >/dev/null 2>&1; then \
        pip config --site set global.no-index true && pip config --site set global.find-links /wheels; \
    fi \
    && python -c "import tomllib; print(*tomllib.load(open('/wheels/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
    | pip install --no-compile --requirement /dev/stdin mpich

# The kernels are compiled for this machine's processor. On another kind, each container compiles them at its first solve.
# Python's own bytecode is made for the modules that get imported.
COPY . /src
RUN pip install --no-deps /src \
    && mpirun -n 2 ppd warm-up \
    && python -c "import fastapi, highspy, uvicorn, numpy.random" \
    && chmod -R a+rX /src \
    && chmod -R a+rwX /var/cache/ppd

USER ppd
