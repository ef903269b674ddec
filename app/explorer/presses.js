// A press of the mouse or a finger takes the focus from a field, and the field then reports its new value. If the page
// followed at once, the pressed thing could move or go before the release, and the click would be lost.

let isPressing = false;
let waiting = [];

// Calls `action` at once, or during a press just before its click is handled.
export function afterPress(action) {
  if (isPressing) waiting.push(action);
  else action();
}

function release() {
  const actions = waiting;
  isPressing = false;
  waiting = [];
  for (const action of actions) action();
}

// A menu that opens keeps the release to itself.
const opensMenu = ({ button, target }) => button !== 0 || Boolean(target.closest("select"));

addEventListener("mousedown", (event) => (isPressing = !opensMenu(event)), { capture: true });
addEventListener("click", release, { capture: true });
// Not every press ends in a click.
addEventListener("mouseup", () => setTimeout(release), { capture: true });
for (const type of ["dragend", "contextmenu", "blur"]) addEventListener(type, release);
