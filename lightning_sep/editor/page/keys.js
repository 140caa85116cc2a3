// The keyboard. A key is left alone where the control that has the focus needs it.

export function bindKeys(plain, withControl) {
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const control = event.ctrlKey || event.metaKey;
    const typing = target.matches("input, select") && !(control && key === "s");
    const pressing = key === " " && target.matches("button");
    if (typing || pressing || event.altKey || document.querySelector("dialog[open]")) return;
    const action = (control ? withControl : plain)[key.length === 1 ? key.toLowerCase() : key];
    if (!action) return;
    event.preventDefault();
    action(event);
  });
  // After a click, Space should play, and not press that button again.
  document.addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
}
