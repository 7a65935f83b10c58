# Runs a site in a container: see docs/deploy.md. This file has not been built.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

WORKDIR /opt/hmm-tracker
COPY package.xml .
RUN apt-get update && apt-get install -y --no-install-recommends python3-dev python3-venv \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && rosdep install --from-paths . --ignore-src -y -t buildtool -t build -t exec \
    && rm -rf /var/lib/apt/lists/*
COPY . .
RUN /ros_entrypoint.sh scripts/setup \
    && useradd --system --groups video --home-dir /data --create-home hmm-tracker

USER hmm-tracker
VOLUME /data
ENV ROS_HOME=/data/ros ROS_LOG_DIR=/tmp/log NUMBA_CACHE_DIR=/data/cache HF_HOME=/data/models \
    FASTDDS_BUILTIN_TRANSPORTS=UDPv4
STOPSIGNAL SIGINT
HEALTHCHECK --start-period=5m CMD ["python3", "-c", \
    "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8642/healthz', timeout=5)"]
ENTRYPOINT ["/ros_entrypoint.sh", "/opt/hmm-tracker/scripts/in-env"]
CMD ["ros2", "launch", "hmm_tracker", "tracker.launch.py", "site:=/site/site.yaml", \
    "store:=/data/store", "single_process:=true"]
