FROM python:3.11.7-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/overlap && /opt/overlap/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11.7-slim-bookworm
COPY --from=build /opt/overlap /opt/overlap
# Kernels compiled for a generic processor stay valid on whichever machine runs the image.
ENV PATH=/opt/overlap/bin:$PATH NUMBA_CACHE_DIR=/var/cache/overlap NUMBA_CPU_NAME=generic
RUN useradd --uid 10001 --create-home overlap && install -d -o overlap /var/cache/overlap
USER 10001
WORKDIR /home/overlap
RUN python -c "from overlap_service.serving.worker import warm_up; warm_up()"
ENV OVERLAP_HOST=0.0.0.0
EXPOSE 50051
HEALTHCHECK --interval=30s --timeout=15s --start-period=60s CMD ["overlap", "health"]
ENTRYPOINT ["overlap", "serve"]
