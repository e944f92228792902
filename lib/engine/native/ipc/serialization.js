'use strict';
// A message to the payload of a frame and back, in the two forms that a stock Node child speaks.

/** @typedef {{ encode(message: unknown): string | Uint8Array, decode(payload: any): any }} Codec */

const { parse, stringify } = JSON;

/** @type {Codec} */
const json = { encode: (message) => `${stringify(message)}`, decode: parse };

/** V8 leaves objects that are backed by C++ to us. On the wire, a tag says which of two kinds follows. */
const BYTES = 0;
const PROPERTIES = 1;

/** @returns {Codec} */
function createAdvanced() {
  // The two hooks are documented, but missing from Node's types.
  const { DefaultDeserializer, DefaultSerializer } = /** @type {any} */ (process.getBuiltinModule('node:v8'));

  class Writer extends DefaultSerializer {
    /** @param {object} value */
    _writeHostObject(value) {
      const isBytes = ArrayBuffer.isView(value);
      this.writeUint32(isBytes ? BYTES : PROPERTIES);
      if (isBytes) super._writeHostObject(value);
      else this.writeValue({ ...value });
    }
  }

  class Reader extends DefaultDeserializer {
    _readHostObject() {
      return this.readUint32() === BYTES ? super._readHostObject() : this.readValue();
    }
  }

  return {
    encode(message) {
      const writer = new Writer();
      writer.writeHeader();
      writer.writeValue(message);
      return writer.releaseBuffer();
    },
    decode(payload) {
      const reader = Reflect.construct(Reader, [payload]);
      reader.readHeader();
      return reader.readValue();
    },
  };
}

/** @type {Codec | undefined} */
let advanced;

/** @param {'json' | 'advanced'} serialization */
const codecFor = (serialization) => (serialization === 'json' ? json : (advanced ??= createAdvanced()));

module.exports = { codecFor };
