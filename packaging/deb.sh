#!/usr/bin/env bash
# Usage: deb.sh FOLDER
#
# Makes a Debian package of what is built. Takes BUILD, VERSION and WORKLOADS from the environment, and the
# maintainer from DEBFULLNAME and DEBEMAIL.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

command -v dpkg-shlibdeps >/dev/null ||
    { echo "deb.sh: a Debian package needs dpkg-dev; 'make dist-archive' does without" >&2; exit 1; }

architecture=$(dpkg-architecture --query DEB_HOST_ARCH)
libdir=/usr/lib/$(dpkg-architecture --query DEB_HOST_MULTIARCH)
package=$1/ferrostm_${VERSION}_$architecture.deb
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
root=$scratch/debian/ferrostm

DESTDIR=$root PREFIX=/usr BINDIR=/usr/bin LIBDIR=$libdir INCLUDEDIR=/usr/include DATADIR=/usr/share \
    packaging/install.sh install >/dev/null
mv "$root"/usr/share/doc/ferrostm/{LICENSE,copyright}
gzip -9n "$root"/usr/share/man/*/*
libraries=("$root$libdir/libstm.so.1.$VERSION" "$root$libdir/ferrostm/itm/libitm.so.1")
binaries=("$root/usr/bin/stmctl" "$root$libdir"/ferrostm/workloads/* "${libraries[@]}")
strip --strip-unneeded "${binaries[@]}"
strip --strip-debug --enable-deterministic-archives "$root$libdir/ferrostm/itm/libitm.a"
chmod 644 "${libraries[@]}"

mkdir "$root/DEBIAN"
echo "libstm 1 ferrostm (>= $VERSION)" >"$root/DEBIAN/shlibs"
echo "activate-noawait ldconfig" >"$root/DEBIAN/triggers"
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

# dpkg-shlibdeps insists on a source package around it.
printf 'Source: ferrostm\n\nPackage: ferrostm\nArchitecture: any\n' >"$scratch/debian/control"
depends=$(cd "$scratch" && dpkg-shlibdeps -O -xferrostm --warnings=0 "${binaries[@]}")

# It cannot see hwloc, which is opened at run time.
cat >"$root/DEBIAN/control" <<CONTROL
Package: ferrostm
Version: $VERSION
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The ferrostm project} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${depends#shlibs:Depends=}, libhwloc15 (>= 2.5)
Section: libdevel
Priority: optional
Description: software transactional memory for TinySTM and gcc -fgnu-tm programs
 The libraries, the headers and stmctl. The system's libitm stays the default;
 "stmctl run" puts ferrostm's under a program.
CONTROL

mkdir -p "$1"
dpkg-deb --root-owner-group -Zgzip --build "$root" "$package" >/dev/null
echo "Made $package"
