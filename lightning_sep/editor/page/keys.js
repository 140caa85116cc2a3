// The keyboard. A key is left alone where the control that has the focus needs it.

export function bindKeys(plain, withControl) {
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const control = event.ctrlKey || event.metaKey;
    const typing = target.matches("input:not([type=range])") && !(control && key === "s");
    const moving = target.matches("input, select") && /^(Arrow|Home|End)/.test(key);
    const pressing = key === " " && target.matches("button, select");
    if (typing || moving || pressing || event.altKey || document.querySelector("dialog[open]")) return;
    const action = (control ? withControl : plain)[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    action(event);
  });
  // After a click, Space should play, and not press that button again.
  document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
  document.addEventListener("pointerup", ({ target }) => target.matches("[type=range]") && target.blur());
}
