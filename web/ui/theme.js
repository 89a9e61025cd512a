// Pages follow the system's light or dark, until the user picks the other.

import { iconButton } from "./controls.js";

const KEY = "keystow theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

const isDark = () => (localStorage.getItem(KEY) ?? (systemIsDark.matches ? "dark" : "light")) === "dark";

function apply() {
  document.documentElement.style.colorScheme = isDark() ? "dark" : "light";
  // Swagger UI's own dark styles hang on this class.
  document.documentElement.classList.toggle("dark-mode", isDark());
}

function toggle() {
  if (isDark() === systemIsDark.matches) localStorage.setItem(KEY, isDark() ? "light" : "dark");
  else localStorage.removeItem(KEY);
  apply();
}

export const themeButton = () => iconButton("theme", "Switch between light and dark", toggle);

systemIsDark.addEventListener("change", apply);
apply();
