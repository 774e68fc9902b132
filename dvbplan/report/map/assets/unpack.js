// The inverse of packing.py.

function decodeBase64(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

async function inflate(base64) {
  const stream = new Blob([decodeBase64(base64)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function unpackColumn({ length, delta, data }) {
  const planes = await inflate(data);
  const numbers = new Int32Array(length);
  for (let start = 0, shift = 0; start < planes.length; start += length, shift += 8) {
    for (let i = 0; i < length; i++) numbers[i] |= planes[start + i] << shift;
  }
  let previous = 0;
  for (let i = 0; i < length; i++) {
    numbers[i] = ((numbers[i] >>> 1) ^ -(numbers[i] & 1)) + previous;
    if (delta) previous = numbers[i];
  }
  return numbers;
}

/** Replaces each packed column in `value` with an Int32Array. */
export async function unpackWithin(value) {
  if (value === null || typeof value !== "object") return value;
  if ("delta" in value && "data" in value) return unpackColumn(value);
  const nested = Object.keys(value).filter((key) => typeof value[key] === "object");
  await Promise.all(
    nested.map(async (key) => {
      value[key] = await unpackWithin(value[key]);
    }),
  );
  return value;
}

/** The JSON in a script element, which is then freed. */
export function readJson(id) {
  const holder = document.getElementById(id);
  holder.remove();
  return JSON.parse(holder.textContent);
}

export function readPacked(id) {
  return unpackWithin(readJson(id));
}
