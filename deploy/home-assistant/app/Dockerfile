# `make app` puts forepeak's source beside this file. Not Home Assistant's own base: numba has no build for Alpine.

FROM python:3.13-slim AS build
COPY source /source
RUN python -m venv /opt/forepeak \
    && /opt/forepeak/bin/pip install --no-cache-dir --only-binary=:all: \
        --constraint /source/constraints.txt "/source[holidays]"

FROM python:3.13-slim
ARG BUILD_ARCH BUILD_VERSION
LABEL io.hass.type="app" io.hass.arch="$BUILD_ARCH" io.hass.version="$BUILD_VERSION"
COPY --from=build /opt/forepeak /opt/forepeak
COPY run.sh /run.sh
ENV PATH=/opt/forepeak/bin:$PATH PYTHONUNBUFFERED=1
# The page answers only the Supervisor's ingress, which has logged the user in.
ENV FOREPEAK_PAGE__ADDRESS=0.0.0.0 FOREPEAK_PAGE__PORT=8099 FOREPEAK_PAGE__TRUSTED_PEER=172.30.32.2
# Through sh, since a copy over a network share loses the right to execute.
CMD ["sh", "/run.sh"]
