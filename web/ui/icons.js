// Outlines on a grid of 24.

const SHEET = "M6 3h8l5 5v12a1 1 0 0 1-1 1H6a1 1 0 0 1-1-1V4a1 1 0 0 1 1-1zM14 3v5h5";
const FRAME = "M5 4h14a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V6a2 2 0 0 1 2-2z";
const FOLDER = "M3 7a2 2 0 0 1 2-2h4l2 2.5h8a2 2 0 0 1 2 2V17a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2z";
const TRAY = "M4 15v3a2 2 0 0 0 2 2h12a2 2 0 0 0 2-2v-3";
/** @type {(x: number, y: number, r: number) => string} */
const circle = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

const PATHS = {
  alert: `${circle(12, 12, 9)}M12 7.5v5.5M12 16.5v.01`,
  archive: `${SHEET}M9.5 7h1M9.5 10h1M9.5 13h1M9 16h2v2H9z`,
  audio: `M9 17V6l10-2v11${circle(6.5, 17, 2.5)}${circle(16.5, 15, 2.5)}`,
  book: "M12 6.5C10 5 7 4.5 3.5 5v13c3.5-.5 6.5 0 8.5 1.5 2-1.5 5-2 8.5-1.5V5C17 4.5 14 5 12 6.5v13",
  box: "M12 3l8 4.5v9L12 21l-8-4.5v-9zM4 7.5l8 4.5 8-4.5M12 12v9",
  check: "M5 12.5l4.5 4.5L19 7.5",
  chevron: "M9.5 6l6 6-6 6",
  clock: `${circle(12, 12, 9)}M12 7v5l3 2`,
  close: "M6.5 6.5l11 11M17.5 6.5l-11 11",
  copy: "M10 9h9a1 1 0 0 1 1 1v9a1 1 0 0 1-1 1h-9a1 1 0 0 1-1-1v-9a1 1 0 0 1 1-1zM5.5 15H5a1 1 0 0 1-1-1V5a1 1 0 0 1 1-1h9a1 1 0 0 1 1 1v.5",
  download: `${TRAY}M12 4v11M7.5 10.5L12 15l4.5-4.5`,
  edit: "M4 20l1-4.5L16 4.5a2 2 0 0 1 3.5 3.5L8.5 19zM14 6.5l3.5 3.5",
  file: SHEET,
  folder: FOLDER,
  folderPlus: `${FOLDER}M12 10.5v5M9.5 13h5`,
  globe: `${circle(12, 12, 9)}M3 12h18M12 3c-4.5 5-4.5 13 0 18M12 3c4.5 5 4.5 13 0 18`,
  image: `${FRAME}${circle(9, 9.5, 1.5)}M3.5 18l5-4.5 3 2.5 4-4.5 5.5 5`,
  key: `${circle(8, 15.5, 4.5)}M11.2 12.3L20 3.5M17 6.5l3 3M14 9.5l2 2`,
  leave: "M10 4H6a2 2 0 0 0-2 2v12a2 2 0 0 0 2 2h4M10 12h10M16 8l4 4-4 4",
  link: "M10 14l4-4M11 6.5l1.2-1.2a4.6 4.6 0 0 1 6.5 6.5L17.5 13M13 17.5l-1.2 1.2a4.6 4.6 0 0 1-6.5-6.5L6.5 11",
  lock: "M6 10.5h12a1 1 0 0 1 1 1V19a1 1 0 0 1-1 1H6a1 1 0 0 1-1-1v-7.5a1 1 0 0 1 1-1zM8 10.5V8a4 4 0 0 1 8 0v2.5",
  more: `${circle(5.5, 12, 0.8)}${circle(12, 12, 0.8)}${circle(18.5, 12, 0.8)}`,
  pause: "M9 6v12M15 6v12",
  play: "M8 5.5v13L18.5 12z",
  plus: "M12 5v14M5 12h14",
  retry: "M19.5 13a7.5 7.5 0 1 1-1.7-5.8L20 9.5M20 4.5v5h-5",
  search: `${circle(11, 11, 6.5)}M16 16l4.5 4.5`,
  terminal: `${FRAME}M7 9.5l3 2.5-3 2.5M13 15h4`,
  text: `${SHEET}M8.5 13h7M8.5 16.5h5`,
  theme: `${circle(12, 12, 8.5)}M12 3.5v17M12 8.5l3.8-3.8M12 13.5l6.8-6.8M12 18.5l8.3-8.3`,
  ticket:
    "M3 7a1 1 0 0 1 1-1h16a1 1 0 0 1 1 1v2.5a2.5 2.5 0 0 0 0 5V17a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1v-2.5a2.5 2.5 0 0 0 0-5zM14.5 6v2M14.5 11v2M14.5 16v2",
  trash: "M4.5 7h15M9.5 7V4.5h5V7M6.5 7l.8 13h9.4l.8-13M10.2 11v5M13.8 11v5",
  upload: `${TRAY}M12 15V4M7.5 8.5L12 4l4.5 4.5`,
  video: `${FRAME}M10 9v6l5-3z`,
  wallet: "M17 8V5H6a2 2 0 0 0 0 4h13a1 1 0 0 1 1 1v8a1 1 0 0 1-1 1H6a2 2 0 0 1-2-2V7M16 14h.01",
};

/** @typedef {keyof typeof PATHS} IconName */

const SVG = "http://www.w3.org/2000/svg";

/** @param {IconName} name */
export function icon(name) {
  const [svg, path] = [document.createElementNS(SVG, "svg"), document.createElementNS(SVG, "path")];
  svg.classList.add("icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", PATHS[name]);
  svg.append(path);
  return svg;
}

/**
 * @param {string} contentType
 * @returns {IconName}
 */
export function iconFor(contentType) {
  const [kind] = contentType.split("/");
  if (kind === "image" || kind === "video" || kind === "audio") return kind;
  if (/^text\/|pdf|json|document/.test(contentType)) return "text";
  return /zip|tar|compress|zstd/.test(contentType) ? "archive" : "file";
}
