FROM python:3.13-slim

COPY pyproject.toml README.md LICENSE /source/
COPY pipeline /source/pipeline
COPY workflows /source/workflows
RUN pip install --no-cache-dir "/source[s3,dashboard]" && rm -r /source

RUN useradd --uid 1000 snls && install -d -o snls /srv/snls/storage
USER snls
# Compose may choose another user, who needs a home for the compiled kernel too.
ENV HOME=/tmp
WORKDIR /srv/snls
CMD ["snls", "--help"]
