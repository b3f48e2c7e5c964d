// The bar at the bottom of the window says how an action went, wherever the page is scrolled to.
const failure = document.getElementById("alert"), success = document.getElementById("notice");

const noticeMS = 8000;
let fading;

export function clearOutcome() {
  failure.textContent = success.textContent = "";
}

export function report(error) {
  if (error.name === "AbortError") return;
  clearOutcome();
  failure.textContent = error.message;
}

// retract takes an error off the screen, unless another message has replaced it.
export function retract(error) {
  if (failure.textContent === error.message) failure.textContent = "";
}

export function notify(text) {
  clearOutcome();
  success.textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => (success.textContent = ""), noticeMS);
}

// attempt runs what a person asked for, and shows its failure or its effect.
export async function attempt(act) {
  clearOutcome();
  try {
    await act();
  } catch (error) {
    report(error);
  }
  dispatchEvent(new Event("refresh"));
}

document.getElementById("dismiss").onclick = clearOutcome;
