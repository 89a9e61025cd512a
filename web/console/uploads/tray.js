// The corner of the window that shows uploads, on every page.

/** @import { Transfer, UploadQueue } from "./queue.js" */
import { button, iconButton, notice } from "../../ui/controls.js";
import { fill, h } from "../../ui/dom.js";
import { count, duration, size } from "../../ui/format.js";
import { icon } from "../../ui/icons.js";
import { pickFiles } from "../../ui/pick.js";
import { throttled } from "../timing.js";

/** A dropped folder may hold many thousands of files. Those that need attention come first. */
const MOST_ROWS = 50;
const RANK = { uploading: 0, paused: 0, failed: 1, interrupted: 1, waiting: 2, done: 3 };

/** @param {UploadQueue} queue */
export function uploadTray(queue) {
  const [title, total] = [h("b", { role: "status" }), h("span.hint.truncate")];
  const [warning, list] = [h("div"), h("ul")];
  const clear = button("Clear", () => queue.clear(), { look: "quiet" });
  const fold = iconButton("chevron", "Show or hide the uploads", () => tray.classList.toggle("folded"));
  const tray = h(
    "section.tray",
    { ariaLabel: "Uploads" },
    h("header", {}, title, total, clear, fold),
    warning,
    list,
  );
  /** @type {WeakMap<Transfer, ReturnType<typeof transferRow>>} */
  const rows = new WeakMap();

  function draw() {
    const { transfers, corsProblem } = queue;
    const active = transfers.filter(isActive);
    tray.hidden = transfers.length === 0;
    if (title.textContent !== summary(transfers)) fill(title, summary(transfers));
    fill(total, active.length > 1 && pace(active));
    clear.hidden = !transfers.some(({ state }) => state === "done" || state === "waiting");
    fill(clear, transfers.some(({ state }) => state === "waiting") ? "Cancel waiting" : "Clear");
    if (corsProblem && !warning.hasChildNodes()) {
      fill(warning, notice("warning", corsProblem, " Until then, files take a detour through the gateway."));
    }

    const shown = transfers.toSorted((a, b) => RANK[a.state] - RANK[b.state]).slice(0, MOST_ROWS);
    const elements = shown.map((transfer) => {
      const row = rows.get(transfer) ?? transferRow(queue, transfer);
      rows.set(transfer, row);
      row.update();
      return row.element;
    });
    // Moving a row would take the focus from its buttons.
    const hasMoved =
      elements.length !== list.children.length || elements.some((row, at) => list.children[at] !== row);
    if (hasMoved) fill(list, elements);
  }
  queue.addEventListener("change", throttled(draw, 150));
  addEventListener("beforeunload", (event) => queue.transfers.some(isActive) && event.preventDefault());
  draw();
  return tray;
}

/** @param {Transfer} transfer */
const isActive = ({ state }) => state === "uploading" || state === "waiting";

/** @param {Transfer[]} transfers */
function summary(transfers) {
  const active = transfers.filter(isActive).length;
  const done = transfers.filter(({ state }) => state === "done").length;
  if (active) return `Uploading ${count(active, "file")}`;
  return done < transfers.length
    ? `${count(transfers.length - done, "upload")} unfinished`
    : `${count(done, "file")} uploaded`;
}

/** @param {Transfer[]} transfers */
function pace(transfers) {
  const left = transfers.reduce((sum, transfer) => sum + transfer.size - transfer.sent, 0);
  const rate = transfers.reduce((sum, transfer) => sum + transfer.speed.bytesPerSecond, 0);
  return rate > 0 && left > 0 ? `${size(rate)}/s · ${duration(left / rate)} left` : "";
}

/** @param {Transfer} transfer */
function status(transfer) {
  const progress = `${size(transfer.sent)} of ${size(transfer.size)}`;
  return {
    waiting: `Waiting · ${size(transfer.size)}`,
    uploading:
      transfer.sent < transfer.size ? [progress, pace([transfer])].filter(Boolean).join(" · ") : "Finishing…",
    paused: `Paused · ${progress}`,
    interrupted: "Interrupted. Choose the file again to go on.",
    failed: transfer.error,
    done: size(transfer.size),
  }[transfer.state];
}

/**
 * @param {UploadQueue} queue
 * @param {Transfer} transfer
 */
function transferRow(queue, transfer) {
  const { name } = transfer;
  const [note, controls] = [h("p.hint"), h("div.controls")];
  const bar = h("progress", { max: transfer.size || 1, ariaLabel: name });
  const element = h(
    "li.transfer",
    {},
    h("div", {}, h("p.truncate", { title: name }, name), bar, note),
    controls,
  );

  async function pickAgain() {
    const [picked] = await pickFiles();
    if (picked) queue.resume(transfer, picked.file);
  }
  const cancel = () => iconButton("close", `Cancel ${name}`, () => queue.remove(transfer));
  const CONTROLS = {
    waiting: () => [cancel()],
    uploading: () => [iconButton("pause", `Pause ${name}`, () => queue.pause(transfer)), cancel()],
    paused: () => [iconButton("play", `Resume ${name}`, () => queue.resume(transfer)), cancel()],
    interrupted: () => [iconButton("play", `Resume ${name}`, pickAgain), cancel()],
    failed: () => [iconButton("retry", `Retry ${name}`, () => queue.resume(transfer)), cancel()],
    done: () => [icon("check")],
  };

  function update() {
    bar.value = transfer.sent;
    fill(note, status(transfer));
    if (element.dataset.state === transfer.state) return;
    const hadFocus = controls.contains(document.activeElement);
    element.dataset.state = transfer.state;
    bar.hidden = transfer.state !== "uploading" && transfer.state !== "paused";
    fill(controls, CONTROLS[transfer.state]());
    if (hadFocus) controls.querySelector("button")?.focus();
  }
  return { element, update };
}
