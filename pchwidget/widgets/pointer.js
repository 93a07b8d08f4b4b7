// bqplot does not tell where the pointer is. So an area lies over each plot, and what happens in it
// goes to the kernel through hidden text boxes, with places as shares of the area's width.
if (!window.pchPointer) {
  window.pchPointer = { serial: 0, wanted: 0 };
  const state = window.pchPointer;
  const near = (event, selector) => event.target.closest && event.target.closest(selector);
  const share = (event, box) => Math.min(1, Math.max(0, (event.clientX - box.left) / box.width));
  const send = (root, channel, message) => {
    const input = root.querySelector(`.pch-${channel}-channel input`);
    input.value = message ? JSON.stringify({ ...message, serial: ++state.serial }) : "";
    input.dispatchEvent(new Event("input", { bubbles: true }));
  };

  const leave = () => {
    if (!state.hovered) return;
    delete state.hovered.dataset.hover;
    send(state.hovered.closest(".pch-root"), "hover", null);
    state.hovered = null;
  };
  const hover = (area, x, y) => {
    const figures = area.closest(".pch-readable");
    if (state.hovered !== figures) leave();
    if (!figures) return;
    const [box, whole] = [area, figures].map((each) => each.getBoundingClientRect());
    const left = box.left - whole.left + x * box.width;
    state.hovered = figures;
    figures.dataset.hover = left > whole.width / 2 ? "left" : "right";
    figures.style.setProperty("--pch-x", `${100 * x}%`);
    figures.style.setProperty("--pch-tip-x", `${left}px`);
    figures.style.setProperty("--pch-tip-y", `${box.top - whole.top + y}px`);
    send(area.closest(".pch-root"), "hover", { plot: area.dataset.plot, kind: "hover", x });
  };

  const stroke = (event) => {
    const { root, plot, box, x } = state.drag, to = share(event, box);
    const height = Math.min(1, Math.max(0, (box.bottom - event.clientY) / box.height));
    send(root, "gesture", { plot, kind: "draw", x, to, height });
    state.drag.x = to;
  };

  document.addEventListener("pointerdown", (event) => {
    const area = near(event, ".pch-area"), handle = near(event, ".pch-handle");
    if (!area || event.button) return;
    const box = area.getBoundingClientRect();
    state.pressed = share(event, box); // a double-click's own place is rounded
    state.drag = {
      root: area.closest(".pch-root"), holder: area.closest(".pch-plot"), box,
      plot: area.dataset.plot, zooms: area.closest(".pch-readable"), x: share(event, box),
      index: handle ? Number(handle.dataset.index) : null, draws: area.matches(".pch-canvas"),
    };
    if (state.drag.draws) stroke(event);
  });
  document.addEventListener("pointermove", (event) => {
    const area = near(event, ".pch-area"), drag = state.drag;
    if (drag?.draws) stroke(event);
    else if (drag) {
      const to = share(event, drag.box);
      drag.moved ||= Math.abs(to - drag.x) * drag.box.width > 4;
      if (!drag.moved) return;
      leave();
      if (drag.index !== null) {
        send(drag.root, "gesture", { plot: drag.plot, kind: "move", index: drag.index, x: to });
      } else if (drag.zooms) {
        drag.holder.style.setProperty("--pch-from", `${100 * Math.min(drag.x, to)}%`);
        drag.holder.style.setProperty("--pch-width", `${100 * Math.abs(to - drag.x)}%`);
      }
    } else if (area) {
      const box = area.getBoundingClientRect();
      hover(area, share(event, box), event.clientY - box.top);
    } else leave();
  });
  const release = (event) => {
    const drag = state.drag;
    if (!drag) return;
    state.drag = null;
    drag.holder.style.removeProperty("--pch-width");
    if (event.type === "pointercancel" || drag.index !== null || drag.draws) return;
    const kind = drag.moved ? "zoom" : "click";
    send(drag.root, "gesture", { plot: drag.plot, kind, x: drag.x, to: share(event, drag.box) });
  };
  document.addEventListener("pointerup", release);
  document.addEventListener("pointercancel", release);
  document.addEventListener("dblclick", (event) => {
    const area = near(event, ".pch-area"), handle = near(event, ".pch-handle");
    if (!area) return;
    send(area.closest(".pch-root"), "gesture", {
      plot: area.dataset.plot, kind: handle ? "remove" : "add",
      index: handle ? Number(handle.dataset.index) : 0, x: state.pressed,
    });
  });

  // The kernel answers a key with new handles, and the focus must pass to them.
  const keepFocus = (holder, selector) => {
    state.watcher?.disconnect();
    state.watcher = new MutationObserver(() => {
      if (document.activeElement !== document.body) return;
      (holder.querySelector(selector) || holder.querySelector(".pch-area")).focus({ preventScroll: true });
    });
    state.watcher.observe(holder, { childList: true, subtree: true });
  };
  window.addEventListener("keydown", (event) => {
    const area = near(event, ".pch-area"), handle = near(event, ".pch-handle");
    if (!area) return;
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], { plot } = area.dataset;
    const [root, holder] = [area.closest(".pch-root"), area.closest(".pch-plot")];
    const removes = event.key === "Delete" || event.key === "Backspace";
    state.x ??= 0.5;
    if (handle && (step || removes)) {
      const index = Number(handle.dataset.index);
      keepFocus(holder, `[data-index="${index}"]`);
      send(root, "gesture", { plot, kind: step ? "nudge" : "remove", index, x: step || 0 });
    } else if (!handle && step) {
      state.x = Math.min(1, Math.max(0, state.x + step / 50));
      hover(area, state.x, 40);
    } else if (!handle && event.key === "Enter" && !event.shiftKey) {
      keepFocus(holder, ".pch-area");
      send(root, "gesture", { plot, kind: "add", x: state.x });
    } else return;
    event.preventDefault();
    event.stopPropagation();
  }, true);
  document.addEventListener("focusout", (event) => near(event, ".pch-area") && leave());
  document.addEventListener("pointerdown", () => state.watcher?.disconnect());
  // Otherwise a notebook takes the arrow keys, to move between its cells.
  document.addEventListener("focusin", (event) => {
    near(event, ".pch-root :is(.noUi-handle, .ui-slider-handle)")?.setAttribute("data-lm-suppress-shortcuts", "true");
  });

  // A file is saved only in answer to a click on this page, not whenever its link is shown again.
  document.addEventListener("click", (event) => { state.wanted += near(event, ".pch-save") ? 1 : 0; });
  state.save = (link) => { if (state.wanted) { state.wanted = 0; link.click(); } };
}
