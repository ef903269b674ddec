// The files that a user drops or chooses, each as {path, blob}, in the order that the command line takes them.

// What file managers leave in a folder. The command line passes over the same.
const isClutter = (name) => name.startsWith(".") || name.endsWith(".checkpoint") || ["__MACOSX", "Thumbs.db"].includes(name);

function tidied(files) {
  const kept = files.filter(({ path }) => !path.split("/").slice(1).some(isClutter));
  // A slash comes before all else, so that a folder's files stay together.
  const key = ({ path }) => path.replaceAll("/", "\0");
  return kept.sort((one, other) => (key(one) > key(other)) - (key(one) < key(other)));
}

export function chosenFiles(list) {
  return tidied([...list].map((file) => ({ path: file.webkitRelativePath || file.name, blob: file })));
}

async function entriesOf(folder) {
  const reader = folder.createReader();
  const entries = [];
  for (;;) {
    // A browser hands a folder over in portions; Chromium's hold 100 entries.
    const portion = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!portion.length) return entries;
    entries.push(...portion);
  }
}

async function filesUnder(entry) {
  const path = entry.fullPath.slice(1);
  try {
    if (entry.isFile) return [{ path, blob: await new Promise((resolve, reject) => entry.file(resolve, reject)) }];
    const entries = await entriesOf(entry);
    const found = await Promise.all(entries.filter(({ name }) => !isClutter(name)).map(filesUnder));
    return found.flat();
  } catch {
    return [{ path, blob: null }]; // it gets a row that says so
  }
}

// Call this within the drop event: afterwards the browser empties `transfer`.
export async function droppedFiles(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const found = items.map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry ? filesUnder(entry) : chosenFiles([item.getAsFile()]);
  });
  return tidied((await Promise.all(found)).flat());
}
