// Gives each page its own address, `?page=NAME`, so that Back, a reload and a shared link all lead to it.

const links = [...element.querySelectorAll("[data-page]")];

function showPage() {
  const wanted = new URLSearchParams(location.search).get("page");
  const { page } = (links.find(({ dataset }) => dataset.page === wanted) ?? links[0]).dataset;
  if (page === document.documentElement.dataset.page) return;
  document.documentElement.dataset.page = page;
  for (const link of links) link.ariaSelected = link.dataset.page === page;
  for (const video of document.querySelectorAll("video")) video.pause();
  document.dispatchEvent(new CustomEvent("sep-page", { detail: page }));
  trigger("select");
}

element.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-page]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const address = new URL(location);
  link === links[0] ? address.searchParams.delete("page") : address.searchParams.set("page", link.dataset.page);
  if (address.href !== location.href) history.pushState(null, "", address);
  // A Space shows the app in a frame, and copies this to the address that the visitor sees.
  if (parent !== window && location.hostname.endsWith(".hf.space")) {
    parent.postMessage({ queryString: address.searchParams.toString() }, "https://huggingface.co");
  }
  showPage();
});

addEventListener("popstate", showPage);
showPage();
