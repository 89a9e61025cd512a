import { button, placeholder } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { messageOf } from "../ui/format.js";
import { resumeSession } from "./session.js";
import { shell } from "./shell.js";
import { welcome } from "./welcome.js";

const root = document.body.appendChild(h("div"));

/** @param {import("./session.js").Session} session */
const enter = (session) => fill(root, shell(session));

try {
  const session = await resumeSession();
  if (session) enter(session);
  else fill(root, await welcome(enter));
} catch (error) {
  const retry = button("Try again", () => location.reload(), { icon: "retry" });
  fill(root, placeholder("alert", "The console could not start", messageOf(error), retry));
}
