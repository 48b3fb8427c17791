# From the root of the checkout: docker build --file deploy/docker/Dockerfile --tag forepeak .
# Not Alpine, and not 32-bit: numba has no build for either.

FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/forepeak \
    && /opt/forepeak/bin/pip install --no-cache-dir --only-binary=:all: \
        --constraint /source/constraints.txt "/source[holidays,xlsx]"

FROM python:3.13-slim
COPY --from=build /opt/forepeak /opt/forepeak
RUN useradd --uid 10001 --user-group --home-dir /var/lib/forepeak --no-create-home forepeak \
    && install -d -m 700 -o forepeak -g forepeak /var/lib/forepeak /var/cache/forepeak
ENV PATH=/opt/forepeak/bin:$PATH \
    FOREPEAK_STATE_DIR=/var/lib/forepeak \
    NUMBA_CACHE_DIR=/var/cache/forepeak
# So that commands find the settings without --config.
WORKDIR /etc/forepeak
USER forepeak
RUN forepeak warm
VOLUME ["/var/lib/forepeak", "/var/cache/forepeak"]
ENTRYPOINT ["forepeak"]
CMD ["run", "--config", "/etc/forepeak/forepeak.toml"]
