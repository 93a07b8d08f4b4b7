// A message above the server's limit is dropped without a word, and the kernel never hears of it.
// So the size is checked here, before the upload button reads the file.
if (!window.pchUploadGuard) {
  window.pchUploadGuard = true;
  document.addEventListener("click", (click) => {
    const button = click.target.closest && click.target.closest(".pch-upload");
    const note = button && button.parentElement.querySelector("[data-limit-mb]");
    if (!note) return;
    const check = (change) => {
      const [file] = change.target.files;
      const tooLarge = file && file.size > note.dataset.limitMb * 1e6;
      note.hidden = !tooLarge;
      if (!tooLarge) return;
      change.stopImmediatePropagation();
      note.textContent = `${file.name} has ${Math.ceil(file.size / 1e5) / 10} MB and was not ` +
        `opened, as the limit for uploads is ${note.dataset.limitMb} MB. ${note.dataset.remedy}`;
    };
    // The button's file input is not in the document, so it is caught as the button clicks it.
    HTMLInputElement.prototype.click = function () {
      this.addEventListener("change", check, { capture: true, once: true });
      HTMLElement.prototype.click.call(this);
    };
    setTimeout(() => delete HTMLInputElement.prototype.click);
  }, true);
}
