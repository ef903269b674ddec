# Any Debian-like base with Python 3.11 or later and its venv module serves.
ARG BASE_IMAGE=python:3.11.11-slim-bookworm

FROM ${BASE_IMAGE} AS install
# "[build]" adds the builder. Its pymsis carries code for non-commercial use only, so the service goes without.
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY baroclim_core baroclim_core
COPY app app
RUN python3 -m venv /opt/baroclim \
 && /opt/baroclim/bin/pip install --quiet --no-cache-dir --constraint constraints.txt ".${EXTRAS}" \
 && /opt/baroclim/bin/pip uninstall --quiet --yes pip

FROM ${BASE_IMAGE}
COPY --from=install /opt/baroclim /opt/baroclim
ENV PATH=/opt/baroclim/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    PYTHONDONTWRITEBYTECODE=1 \
    BAROCLIM_HOST=0.0.0.0
USER 10001:10001
# The only place that is written to: large uploads, answers and the workers' metrics.
VOLUME /tmp
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=15s CMD ["python", "-m", "app.health_check"]
CMD ["baroclim", "serve"]
