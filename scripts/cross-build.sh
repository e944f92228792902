#!/bin/sh
# Builds the binary of one platform package into target/binaries. Needs zig and cargo-zigbuild.
# Usage: scripts/cross-build.sh linux-arm64-gnu
set -eu
cd "$(dirname "$0")/.."
platform=${1:?Name a folder of npm/}

case $platform in
  linux-x64-gnu | linux-x64-musl) target=x86_64-unknown-linux-${platform##*-} ;;
  linux-arm64-gnu | linux-arm64-musl) target=aarch64-unknown-linux-${platform##*-} ;;
  *) echo "There is no package for $platform" >&2 && exit 2 ;;
esac
rustup target add "$target"

case $platform in
  # Against a glibc old enough that the binary loads wherever Node does.
  *-gnu) cargo zigbuild --release --locked --target-dir target --target "$target.2.17" ;;
  # Rust links musl statically by default, which a shared library cannot do.
  *-musl) RUSTFLAGS='-C target-feature=-crt-static' cargo zigbuild --release --locked --target-dir target --target "$target" ;;
esac
mkdir -p target/binaries
cp "target/$target/release/libforkless.so" "target/binaries/forkless.$platform.node"
