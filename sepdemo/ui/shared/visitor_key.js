// The key to a visitor's stored work. Where a browser refuses storage, it lasts until the page is closed.
window.sepdemoToken = (() => {
  const fresh = [...crypto.getRandomValues(new Uint8Array(32))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  return () => {
    try {
      if (!localStorage.getItem("sepdemo-token")) localStorage.setItem("sepdemo-token", fresh);
      return localStorage.getItem("sepdemo-token");
    } catch {
      return fresh;
    }
  };
})();
