FROM python:3.11-slim AS build
RUN apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev
WORKDIR /source
COPY pyproject.toml README.md ./
COPY densess densess
COPY workers workers
COPY scheduler scheduler
RUN python -m venv /opt/densess && /opt/densess/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --create-home --uid 1000 densess
COPY --from=build /opt/densess /opt/densess
ENV PATH=/opt/densess/bin:$PATH PYTHONUNBUFFERED=1
USER 1000
WORKDIR /home/densess
ENTRYPOINT ["densess"]
CMD ["--help"]
