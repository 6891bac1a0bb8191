// The visitor's key: 256 random bits, in hexadecimal, under which the server stores their work. Requests send it as
// `token`. It lives in local storage. Where a browser refuses storage, it lives in the page and comes from the
// recovery link in the page's address, if there is one.
(() => {
  const [KEY_ITEM, SAVED_ITEM] = ["sepdemo-token", "sepdemo-token-saved"];
  const inPage = new Map();

  function read(item) {
    try {
      return inPage.get(item) ?? localStorage.getItem(item);
    } catch {
      return null;
    }
  }

  // Returns whether the value will outlive the page.
  function write(item, value) {
    try {
      localStorage.setItem(item, value);
      return true;
    } catch {
      inPage.set(item, value);
      return false;
    }
  }

  const randomKey = () => [...crypto.getRandomValues(new Uint8Array(32))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const find = (text) => text.toLowerCase().match(/(?:^\s*|#key=)([0-9a-f]{64})(?![0-9a-z])/)?.[1];

  const ownKey = read(KEY_ITEM) || randomKey();
  const stored = write(KEY_ITEM, ownKey);
  const token = stored ? ownKey : (find(location.hash) ?? ownKey);

  window.sepdemoToken = () => token;
  window.sepdemoKey = {
    find, // the key in a recovery link or on its own, or undefined
    isSaved: (key) => read(SAVED_ITEM) === key, // whether the visitor has a copy of its recovery link
    markSaved: (key) => write(SAVED_ITEM, key),

    // Returns the page's address if it is a recovery link, and clears the key from it, lest it be shared by mistake.
    takeFollowedLink() {
      if (!location.hash.startsWith("#key=")) return null;
      const link = location.href;
      if (stored) history.replaceState(null, "", location.pathname + location.search);
      return link;
    },

    // Reloads the page, since each panel reads the key once.
    switchTo(key) {
      write(KEY_ITEM, key);
      history.replaceState(null, "", `${location.pathname}${location.search}#key=${key}`);
      location.reload();
    },
  };
})();
