'use strict';
// The other end of an IPC channel, always on stock Node. It ends when the channel closes.

let counted = 0;

/** @param {{ echo?: unknown, index?: number, report?: true, burst?: number }} message */
function answer(message) {
  if (message.index !== undefined) {
    if (message.index === counted) counted++;
  } else if (message.report) {
    process.send?.({ counted });
    counted = 0;
  } else if (message.burst) {
    for (let index = 0; index < message.burst; index++) process.send?.({ index });
  } else {
    process.send?.(message);
  }
}

process.on('message', answer);
