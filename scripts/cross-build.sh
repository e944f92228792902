#!/bin/sh
# Builds the binary of one platform package into target/binaries, on any Linux with glibc.
# napi needs Node 24 or later.
# Usage: scripts/cross-build.sh <Rust target>
set -eu
cd "$(dirname "$0")/.."
target=${1:?Give a Rust target, such as aarch64-unknown-linux-gnu}

case $target in
  # Links against glibc 2.17, so that the binary loads wherever Node does.
  *-gnu) toolchain=--use-napi-cross ;;
  # Needs zig and cargo-zigbuild.
  *-musl) toolchain=--cross-compile ;;
  *) echo "There is no package for $target" >&2 && exit 2 ;;
esac

rustup target add "$target"
[ -d npm/node_modules ] || npm ci --prefix npm --ignore-scripts --no-audit --no-fund
npm/node_modules/.bin/napi build --release --platform --no-js --target "$target" "$toolchain" \
  --output-dir target/binaries -- --locked
