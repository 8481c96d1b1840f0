#!/usr/bin/env bash
# Cross-compile for aarch64 Linux, and run pytest with these arguments under qemu-user.
# `make test-aarch64` calls it, with the build tools on PATH. On Debian 12, first run as root:
#   dpkg --add-architecture arm64 && apt-get update && apt-get install qemu-user gcc-aarch64-linux-gnu
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/aarch64

if [ ! -d "$work/site" ]; then
  mkdir -p "$work/debs"
  packages=(
    python3.11-minimal libpython3.11{,-minimal,-stdlib,-dev} libc6 libstdc++6 libgcc-s1 libgomp1
    libexpat1 zlib1g libffi8 libssl3 libbz2-1.0 liblzma5 libuuid1
  )
  (cd "$work/debs" && apt-get download -qq "${packages[@]/%/:arm64}")
  for package in "$work"/debs/*.deb; do dpkg --extract "$package" "$work/root"; done
  python -m pip install --quiet --target "$work/site" --python-version 3.11 --only-binary :all: \
    --platform=manylinux{2014,_2_24,_2_27,_2_28}_aarch64 cvxpy tqdm pytest pytest-xdist pyproximal
fi

# With -0, the emulated Python starts its own subprocesses through this script. The default
# processor has SVE, which is slow to emulate.
cat > "$work/python" <<END
#!/bin/sh
export PYTHONHOME="$work/root/usr" PYTHONPATH="$work/site"
export QEMU_CPU=neoverse-n1
exec qemu-aarch64 -L "$work/root" -0 "$work/python" "$work/root/usr/bin/python3.11" "\$@"
END
chmod +x "$work/python"

cat > "$work/cross.ini" <<END
[binaries]
c = 'aarch64-linux-gnu-gcc'
cython = 'cython'
python = '$work/python'

[built-in options]
c_args = ['-I$work/root/usr/include']
python.platlibdir = '$work/site'
python.purelibdir = '$work/site'

[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END

meson setup --reconfigure --cross-file "$work/cross.ini" "$work/meson"
meson install --quiet -C "$work/meson"
"$work/python" -m pytest -n 2 "$@"
