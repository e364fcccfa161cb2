// Tells the server which browser and which tab this is. Unlike a cookie, storage is not shared
// with other servers on the same host, and unlike the address, it is never passed on in a link.
const BROWSER = "mnar-browser", TAB = "mnar-tab", IS_OPEN = "mnar-tab-is-open";

function randomName() {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

function stored(storage, key) {
  if (!/^[0-9a-f]{32}$/.test(storage.getItem(key))) storage.setItem(key, randomName());
  return storage.getItem(key);
}

function tabName() {
  // A duplicated tab inherits the storage of one that is still open, and needs its own name.
  if (sessionStorage.getItem(IS_OPEN) && !document.wasDiscarded) sessionStorage.removeItem(TAB);
  sessionStorage.setItem(IS_OPEN, "yes");
  addEventListener("pageshow", () => sessionStorage.setItem(IS_OPEN, "yes"));
  addEventListener("pagehide", () => sessionStorage.removeItem(IS_OPEN));
  return stored(sessionStorage, TAB);
}

function listenForErasing() {
  // The server cannot redraw an idle tab, which would go on showing the work that was erased.
  const channel = new BroadcastChannel("mnar-erased");
  channel.onmessage = () => location.reload();
  return channel;
}

export default function ({ setTriggerValue }) {
  let answer = "blocked";
  try {
    // A restarted server asks the same page again.
    window.mnarTabName ??= tabName();
    answer = `${stored(localStorage, BROWSER)} ${window.mnarTabName}`;
    window.mnarErasing ??= listenForErasing();
  } catch {
    // The browser's settings forbid storage, so nothing can be kept for it.
  }
  setTriggerValue("answer", answer);
}
