// Unpacks the blocks that report/page/packing.py wrote into the page.

const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, float32: Float32Array, float64: Float64Array };
const blocks = new Map();

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let start = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const { header, layout } = JSON.parse(new TextDecoder().decode(bytes.subarray(4, start)));
  for (const [name, type, count] of layout) {
    const width = ARRAYS[type].BYTES_PER_ELEMENT;
    const woven = new Uint8Array(count * width);
    for (let plane = 0; plane < width; plane++) {
      for (let at = 0; at < count; at++) woven[at * width + plane] = bytes[start++];
    }
    header[name] = new ARRAYS[type](woven.buffer);
  }
  return header;
}

function block(id) {
  if (!blocks.has(id)) blocks.set(id, unpack(id));
  return blocks.get(id);
}
