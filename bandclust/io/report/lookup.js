// From what a reader types to a place: {chrom, start, end}, 0-based and half-open.

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function inflated(base64) {
  const stream = new Blob([bytesOf(base64)]).stream();
  return new Response(stream.pipeThrough(new DecompressionStream("gzip"))).text();
}

// The number of items below a value, in a rising list.
function countBelow(values, value) {
  let low = 0;
  for (let high = values.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function chromosomeNamed(data, name) {
  const bare = (text) => text.toLowerCase().replace(/^chr/, "");
  return data.chromosomes.find((chrom) => chrom.name === name)
    ?? data.chromosomes.find((chrom) => bare(chrom.name) === bare(name));
}

function parsePosition(text) {
  const match = /^(\d+\.?\d*) ?(bp|kb?|mb?)?$/i.exec(text.replaceAll(",", "").trim());
  const unit = { k: 1e3, m: 1e6 }[match?.[2]?.[0].toLowerCase()] ?? 1;
  return match ? Math.round(match[1] * unit) : NaN;
}

function findRegion(data, query, current) {
  const colon = query.lastIndexOf(":");
  const chrom = colon < 0 ? current : chromosomeNamed(data, query.slice(0, colon));
  const [first, last = first] = query.slice(colon + 1).split("-").map(parsePosition);
  return chrom && first <= last ? { chrom, start: first - 1, end: last } : null;
}

// Both texts have one line a locus. The ids are searched as they are, to spare a million strings.
async function findId(data, query) {
  if (!data.index) return null;
  data.index.texts ??= Promise.all([inflated(data.index.ids), inflated(data.index.steps)]);
  const [ids, steps] = await data.index.texts;
  const offset = ids.startsWith(`${query}\n`) ? 0 : ids.indexOf(`\n${query}\n`) + 1 || -1;
  if (offset < 0) return null;
  let idAt = 0;
  let stepAt = 0;
  for (const chrom of data.chromosomes) {
    for (let locus = 0, position = 0; locus < chrom.loci; locus++) {
      const stepEnd = steps.indexOf("\n", stepAt);
      position += Number(steps.slice(stepAt, stepEnd));
      if (idAt === offset) return { chrom, start: position - 1, end: position };
      idAt = ids.indexOf("\n", idAt) + 1;
      stepAt = stepEnd + 1;
    }
  }
  return null;
}

function findFeature(data, query) {
  for (const [name, track] of data.tracks.flatMap((one) => one.byChrom)) {
    const i = track.label?.findIndex((label) => label.toLowerCase() === query.toLowerCase()) ?? -1;
    if (i >= 0) return { chrom: chromosomeNamed(data, name), start: track.start[i], end: track.end[i] };
  }
  return null;
}

async function lookUp(data, query, current) {
  const chrom = chromosomeNamed(data, query);
  if (chrom) return { chrom, start: chrom.start, end: chrom.end };
  return findRegion(data, query, current) ?? (await findId(data, query)) ?? findFeature(data, query);
}
