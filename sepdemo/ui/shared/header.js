// Gives each page its own address, `?tab=NAME`, so that Back, a reload and a shared link all lead to it.
// Gradio keeps the name `page` for itself.

const links = [...element.querySelectorAll("[data-page]")];

function showPage() {
  const wanted = new URLSearchParams(location.search).get("tab");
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
  link === links[0] ? address.searchParams.delete("tab") : address.searchParams.set("tab", link.dataset.page);
  if (address.href !== location.href) history.pushState(null, "", address);
  // A Space shows the app in a frame, and copies this to the address that the visitor sees.
  if (parent !== window && location.hostname.endsWith(".hf.space")) {
    parent.postMessage({ queryString: address.searchParams.toString() }, "https://huggingface.co");
  }
  showPage();
});

document.documentElement.toggleAttribute("data-rating", Boolean(new URLSearchParams(location.search).get("test")));
addEventListener("popstate", showPage);
showPage();
