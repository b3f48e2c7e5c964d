
# debian-image.sh puts these lines after deploy/sandbox/Containerfile. They add what only the tests need.
# With dbus-x11, Chromium does not bring in systemd.
USER root
RUN mkdir -p /etc/postgresql-common/createcluster.d \
	&& echo "initdb_options = '--no-sync'" >/etc/postgresql-common/createcluster.d/quick.conf \
	&& apt-get update \
	&& DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends postgresql chromium dbus-x11 gdb \
	&& apt-get clean \
	&& rm -rf /var/lib/apt/lists/* /etc/postgresql-common/createcluster.d/quick.conf
USER user
