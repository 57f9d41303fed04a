# The image of kuberay.yaml. From the hyperwoa folder, with your study's folder inside it:
#   docker build -f cluster/Dockerfile --build-arg STUDY=examples/curve-fit -t YOUR-IMAGE .
FROM python:3.11-slim

# The operator's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md constraints.txt /opt/hyperwoa/source/
COPY hyperwoa /opt/hyperwoa/source/hyperwoa
COPY tuning /opt/hyperwoa/source/tuning
COPY examples /opt/hyperwoa/source/examples
# Add the libraries that your objective needs.
RUN pip install --no-cache-dir -c /opt/hyperwoa/source/constraints.txt "/opt/hyperwoa/source[cluster]"
# It serves the nodes that have the same kind of CPU as the machine that builds the image.
RUN hyperwoa compile
COPY cluster/job.py /opt/hyperwoa/job.py

ARG STUDY=examples/curve-fit
COPY ${STUDY} /study
