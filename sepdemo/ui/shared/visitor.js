// What the pages with stored work share: the visitor's key, requests that carry it, and making elements.

const token = window.sepdemoToken();
const one = (selector) => element.querySelector(selector);

class Unreachable extends Error {}

async function ask(action, details = {}) {
  const reply = await server.answer({ action, token, ...details }).catch(() => null);
  if (!reply) throw new Unreachable("The server does not answer. Check the connection.");
  if (reply.error) throw new Error(reply.error);
  return reply;
}

function say(text, failed = false) {
  const notice = one(".sep-said");
  notice.textContent = text;
  notice.classList.toggle("sep-error", failed);
}

const told = (work) => (...given) => Promise.resolve(work(...given)).catch((error) => say(error.message, true));

function make(tag, properties = {}, ...children) {
  const { dataset, style, ...rest } = properties;
  const node = Object.assign(document.createElement(tag), rest);
  Object.assign(node.dataset, dataset);
  for (const [name, value] of Object.entries(style ?? {})) node.style.setProperty(name, value);
  node.append(...children);
  return node;
}
