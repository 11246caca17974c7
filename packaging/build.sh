#!/usr/bin/env bash
# Builds static Linux binaries and Debian packages into dist/. It needs only Go.
#
#   packaging/build.sh VERSION [ARCH...]     ARCH is amd64 or arm64; the default is both
#
# DEBFULLNAME and DEBEMAIL name the maintainer.
set -euo pipefail
cd "$(dirname "$0")/.."

readonly nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

if [[ ! ${1-} =~ ^v?[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]]; then
  echo "usage: $0 VERSION [ARCH...], such as: $0 1.2.0" >&2
  exit 2
fi
export VERSION=${1#v}
export MAINTAINER="${DEBFULLNAME:-The rknnd authors} <${DEBEMAIL:-root@localhost}>"
shift
(($#)) || set -- amd64 arm64

# A static binary contains its dependencies, so their licences go with it.
licences() {
  local module folder
  while read -r module folder; do
    printf '\n======== %s\n\n' "$module"
    find "$folder" -maxdepth 1 -type f \( -iname 'LICEN[CS]E*' -o -iname 'COPYING*' -o -iname 'NOTICE*' -o -name 'edl-v*' \) -exec cat {} +
  done < <(
    GOOS=linux go list -deps -f '{{with .Module}}{{.Path}} {{.Dir}}{{end}}' ./cmd/rknnd | sort -u
    echo "uPlot internal/app/web/static/uplot"
    echo "Go $(go env GOROOT)"
  )
}

rm -rf dist
mkdir dist
licences >dist/LICENSES.txt
GOBIN=$PWD/bin go install "$nfpm"
for arch in "$@"; do
  CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -trimpath -tags timetzdata \
    -ldflags "-s -w -X main.version=$VERSION" -o "dist/rknnd-linux-$arch" ./cmd/rknnd
  ARCH=$arch bin/nfpm package --config packaging/nfpm.yaml --packager deb --target dist/
done
(cd dist && sha256sum rknnd* >SHA256SUMS)
