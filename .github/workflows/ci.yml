name: CI

on:
  push:
    branches: [main]
    tags: ['v*']
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      # Some tests make namespaces, as bubblewrap does.
      - run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: .ci/run

  # Builds each platform's binary, and runs the suite on that very file.
  binary:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64-gnu, runner: ubuntu-24.04, image: 'node:20-bullseye' }
          - { platform: linux-arm64-gnu, runner: ubuntu-24.04-arm, image: 'node:20-bullseye' }
          - { platform: linux-x64-musl, runner: ubuntu-24.04, image: 'node:24-alpine' }
          - { platform: linux-arm64-musl, runner: ubuntu-24.04-arm, image: 'node:24-alpine' }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: |
          python3 -m venv "$RUNNER_TEMP/zig"
          "$RUNNER_TEMP/zig/bin/pip" install ziglang==0.17.1 cargo-zigbuild==0.24.1
          echo "$RUNNER_TEMP/zig/bin" >> "$GITHUB_PATH"
      - run: scripts/cross-build.sh ${{ matrix.platform }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: target/binaries/*.node
          if-no-files-found: error
      - run: |
          cp target/binaries/*.node .
          docker run --rm --init -v "$PWD:/forkless" -w /forkless -e FORKLESS_BACKEND=native ${{ matrix.image }} sh -ec '
            if command -v apk; then
              apk add bash build-base coreutils dash git less linux-headers perl procps python3 util-linux zsh
            else
              apt-get update && apt-get install -y --no-install-recommends less zsh
            fi
            npm run build:js
            node_modules/.bin/jest'

  # The same for Windows and macOS, with the tests that need no program but Node.
  laptop:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: win32-x64, runner: windows-latest }
          - { platform: darwin-arm64, runner: macos-latest }
          - { platform: darwin-x64, runner: macos-15-intel }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      # The check on Linux does not compile this system's code.
      - run: cargo clippy --locked -- -D warnings
      - run: scripts/cross-build.sh ${{ matrix.platform }}
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: target/binaries/*.node
          if-no-files-found: error
      - run: cp target/binaries/*.node . && npm run build:js
      # A binary that fails to load is silent here, and the tests would pass on Node's own modules.
      - name: The binary loads
        run: node -e "assert.ok(require('./lib/addon/binary').addon)"
      - run: npx jest __test__/run __test__/ending __test__/path __test__/windows __test__/portable/any-host
      # macOS's `sh` is bash 3.2, which no other job has.
      - if: runner.os == 'macOS'
        run: npx jest __test__/portable/die-with-parent

  publish:
    if: startsWith(github.ref, 'refs/tags/v')
    needs: [check, binary, laptop]
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - name: The tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - uses: actions/download-artifact@v4
        with:
          path: target/binaries
          merge-multiple: true
      - run: npm run build:js
      - run: node scripts/stage-release.js target/binaries target/packages
      # npm trusts this workflow as the publisher, so there is no token.
      # The main package goes last, so that nobody can install it before its binaries exist.
      # npm refuses a prerelease with no tag, since it would become `latest`.
      - run: |
          case "$GITHUB_REF_NAME" in *-*) tag=next ;; *) tag=latest ;; esac
          for package in ./target/packages/forkless-* ./target/packages/forkless; do
            npm publish "$package" --provenance --access public --tag "$tag"
          done
