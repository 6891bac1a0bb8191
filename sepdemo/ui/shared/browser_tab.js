// What a browser tab keeps over a reload. Where a browser refuses storage, a reload starts afresh.
window.sepdemoTab = {
  read(item) {
    try {
      return JSON.parse(sessionStorage.getItem(item));
    } catch {
      return null;
    }
  },
  write(item, value) {
    try {
      sessionStorage.setItem(item, JSON.stringify(value));
    } catch {}
  },
};
window.sepdemoTab.earlierVisit = window.sepdemoTab.read("sepdemo-visit") ?? ""; // see visits.py
