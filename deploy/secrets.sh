#!/bin/sh
# Makes the secrets of a new deployment: random passwords and tokens in DIR/env,
# and the NATS cluster's certificate under an authority that signs nothing else.
#
#   deploy/secrets.sh [DIR [NAMESPACE]]     the defaults are deploy/secrets and expunge
set -eu
here=$(cd "$(dirname "$0")" && pwd)
dir=${1:-$here/secrets}
namespace=${2:-expunge}

if [ -e "$dir" ]; then
	echo "$dir exists, and a deployment may depend on it; remove it first, or name another folder" >&2
	exit 2
fi
command -v openssl >/dev/null || { echo "openssl is not installed" >&2; exit 1; }
mkdir -m 700 "$dir"
cd "$dir"

# Some users come and go with the series, the datasets and the stores shop and clicks, so they always get a password.
users=$(printf '%s\n' NATS_PASSWORD_SERIES_PUBLISHER NATS_PASSWORD_FOLLOWER NATS_PASSWORD_STORE_SHOP NATS_PASSWORD_VERIFY_SHOP \
	NATS_PASSWORD_STORE_CLICKS NATS_PASSWORD_VERIFY_CLICKS |
	grep -ho 'NATS_PASSWORD_[A-Z0-9_]*' - "$here/nats/users.conf" | sort -u)
# Each starts with a letter, or NATS would read it as a number.
for name in $users EXPUNGE_ACCESS_ADMIN_TOKEN EXPUNGE_SOURCES_TOKEN S3_SECRET_KEY; do
	echo "$name=x$(openssl rand -hex 24)"
done >env
echo "SECRETS_DIR=$PWD" >>env

certify() {
	output=$(openssl req -x509 -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825 "$@" 2>&1) ||
		{ echo "$output" >&2; exit 1; }
}
certify -subj /CN=expunge-ca -keyout ca.key -out ca.pem \
	-addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
certify -subj /CN=nats -CA ca.pem -CAkey ca.key -keyout nats.key -out nats.pem \
	-addext extendedKeyUsage=serverAuth,clientAuth \
	-addext "subjectAltName=DNS:nats-0,DNS:nats-1,DNS:nats-2,DNS:*.nats,DNS:*.nats.$namespace.svc,DNS:localhost,IP:127.0.0.1"

# Whoever has a certificate from this authority can join the cluster, so no other is ever made.
rm ca.key
# Containers read these as other users. The folder keeps out those of this machine.
chmod 644 ca.pem nats.pem nats.key
chmod 600 env
