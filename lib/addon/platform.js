'use strict';
// Names the binary that this machine needs.

const fs = require('node:fs');

/** Offsets in a 64-bit little-endian ELF file, which both of our architectures use. */
const HEADER = { bytes: 64, table: 32, count: 56 };
const SEGMENT = { bytes: 56, type: 0, start: 8, length: 32 };
const INTERPRETER = 3;

/** @type {(fd: number, position: number, length: number) => DataView} */
function read(fd, position, length) {
  const view = new DataView(new ArrayBuffer(length));
  fs.readSync(fd, view, 0, length, position);
  return view;
}

/** @param {number} fd */
function loaderOf(fd) {
  const header = read(fd, 0, HEADER.bytes);
  const table = read(fd, header.getUint32(HEADER.table, true), header.getUint16(HEADER.count, true) * SEGMENT.bytes);
  for (let at = 0; at < table.byteLength; at += SEGMENT.bytes) {
    if (table.getUint32(at + SEGMENT.type, true) !== INTERPRETER) continue;
    const name = read(fd, table.getUint32(at + SEGMENT.start, true), table.getUint32(at + SEGMENT.length, true));
    return String.fromCharCode(...new Uint8Array(name.buffer));
  }
  return '';
}

/** Tells musl from glibc by the dynamic loader that Node's own executable names. */
function hostLibc() {
  let fd;
  try {
    fd = fs.openSync(process.execPath, 'r');
    return loaderOf(fd).includes('/ld-musl-') ? 'musl' : 'gnu';
  } catch {
    // The permission model may forbid the read. A report takes milliseconds, but only glibc has a version in it.
    const { header } = /** @type {{ header: { glibcVersionRuntime?: string } }} */ (process.report.getReport());
    return header.glibcVersionRuntime ? 'gnu' : 'musl';
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

/** Most machines have only glibc's loader, which spares them a look inside Node's executable. */
function hasOnlyGlibc() {
  const isX64 = process.arch === 'x64';
  const glibc = isX64 ? '/lib64/ld-linux-x86-64.so.2' : '/lib/ld-linux-aarch64.so.1';
  const musl = isX64 ? '/lib/ld-musl-x86_64.so.1' : '/lib/ld-musl-aarch64.so.1';
  return !process.permission && fs.existsSync(glibc) && !fs.existsSync(musl);
}

/** Such as `linux-x64-gnu` or `darwin-arm64`. Nothing where there is no addon. */
function hostPlatform() {
  // The addon needs Node's own N-API and event loop, which Bun and Deno only imitate.
  if (process.versions.bun || process.versions.deno) return undefined;
  const system = `${process.platform}-${process.arch}`;
  if (system === 'linux-x64' || system === 'linux-arm64') return `${system}-${hasOnlyGlibc() ? 'gnu' : hostLibc()}`;
  return ['win32-x64', 'darwin-arm64', 'darwin-x64'].includes(system) ? system : undefined;
}

module.exports = { hostPlatform };
