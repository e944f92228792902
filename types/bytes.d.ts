/** `Buffer`, with whatever type argument the user's @types/node gives to a new one. */
export type Bytes = ReturnType<typeof Buffer.alloc>;
