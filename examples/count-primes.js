'use strict';
// The child of prime-server.js. It is a stock Node, and needs nothing from forkless.

process.once('message', (limit) => {
  const isComposite = new Uint8Array(Number(limit));
  let count = 0;
  for (let number = 2; number < isComposite.length; number++) {
    if (isComposite[number]) continue;
    count += 1;
    for (let multiple = number * number; multiple < isComposite.length; multiple += number) isComposite[multiple] = 1;
  }
  process.send?.(count);
});
