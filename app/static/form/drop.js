// Files and folders, chosen or dropped anywhere on the page. Each comes as `{name, file}`, where the name of a file
// in a folder is its path below that folder.

import { $ } from "../dom.js";

/** As in the library: `_SUCCESS`, `.crc` and the like are no parts of a table. */
const isPart = ({ name }) => !/(^|\/)[_.]/.test(name);

async function filesBelow(folder, path = "") {
  const [reader, found] = [folder.createReader(), []];
  // A reader gives a folder's entries a hundred at a time.
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length;) {
    for (const entry of batch) {
      const name = path + entry.name;
      if (entry.isDirectory) found.push(...(await filesBelow(entry, `${name}/`)));
      else found.push({ name, file: await new Promise(entry.file.bind(entry)) });
    }
  }
  return found.filter(isPart);
}

/** `take(label, files)` gets a name for what was handed over, and a promise of its files. */
export function acceptFiles(take) {
  const labelOf = (names) => (names.length > 2 ? `${names.length} files` : names.join(" and "));
  $("load").onclick = () => $("file").click();
  $("load-folder").onclick = () => $("folder").click();
  $("file").onchange = () => {
    const files = [...$("file").files].map((file) => ({ name: file.name, file }));
    if (files.length) take(labelOf(files.map(({ name }) => name)), files);
    $("file").value = "";
  };
  $("folder").onchange = () => {
    const files = [...$("folder").files].map((file) => ({ name: file.webkitRelativePath.replace(/^.*?\//, ""), file }));
    take("a folder", files.filter(isPart));
    $("folder").value = "";
  };

  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  document.ondragover = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    $("drop").classList.add("over");
  };
  document.ondragleave = () => $("drop").classList.remove("over");
  document.ondrop = (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    $("drop").classList.remove("over");
    const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
    const given = items.map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
    const lists = given.map(({ entry, file }) => (entry?.isDirectory ? filesBelow(entry) : { name: file.name, file }));
    const files = Promise.all(lists).then((found) => found.flat());
    take(labelOf(given.map(({ entry, file }) => (entry ?? file).name)), files);
  };
}
