// The page's keys, and when a key belongs to the focused control instead.

/**
 * `actions` maps the code of a key to a function, which gives false if it has no use for it now.
 * Keys go by their place, so that they also work in a Cyrillic layout.
 *
 * A control that was reached with Tab keeps the keys that it uses. One that was clicked does not,
 * or Space would press it again. Letters typed in a menu are always the menu's.
 */
export function listenToKeys(actions) {
  let isPointing = false;
  document.addEventListener("pointerdown", () => (isPointing = true));
  document.addEventListener("change", ({ target }) => isPointing && target.blur());
  document.addEventListener("keydown", (event) => {
    const { code, target } = event;
    if (code === "Tab") isPointing = false;
    if (event.ctrlKey || event.metaKey || event.altKey || !actions.has(code)) return;
    const isLetter = code.startsWith("Key");
    const isInMenu = target.matches("select");
    if (isLetter && (isInMenu || event.repeat)) return;
    if (!isPointing && (isInMenu || (code === "Space" && target.matches("button")))) return;
    if (actions.get(code)() === false) return;
    event.preventDefault();
    if (isPointing) target.blur();
  });
}
