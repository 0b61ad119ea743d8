// Going to a gene and back, printing, and pointing at the network.

// Each entry of the history holds the tables' views, and which link the reader left it by.
const followed = [];
const views = () => Object.fromEntries(Object.entries(tables).map(([id, table]) => [id, table.view]));
function remember(more = {}) {
  history.replaceState({ ...history.state, views: views(), ...more }, "");
}

function restore(saved = {}) {
  for (const [id, view] of Object.entries(saved)) {
    if (tables[id] && JSON.stringify(view) !== JSON.stringify(tables[id].view)) tables[id].show(view);
  }
}

function land() {
  const place = document.getElementById(location.hash.slice(1));
  if (!place) return;
  const details = place.closest("details");
  if (details) details.open = true;
  const focused = tables[place.id]?.box ?? (place.matches("section") ? details.firstElementChild : place);
  if (focused.tabIndex < 0) focused.tabIndex = -1;
  focused.focus({ preventScroll: true });
  focused.scrollIntoView();
}

function arrive() {
  restore(history.state?.views);
  const link = followed[history.state?.leftBy];
  if (link?.isConnected) link.focus({ preventScroll: true });
  else land();
}
addEventListener("popstate", arrive);
arrive();

addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.matches(".back") && history.state?.hasWayBack) return history.back();
  remember({ leftBy: followed.push(link) - 1 });
  const { name, scope } = link.dataset;
  if (name) tables.effects.show({ search: `"${name}"`, scope, most: ROWS });
  const address = location.href.split("#")[0] + link.getAttribute("href");
  history.pushState({ views: views(), hasWayBack: true }, "", address);
  land();
});

addEventListener("beforeprint", () => {
  const [before, closed] = [views(), all("details:not([open])")];
  for (const table of Object.values(tables)) table.show({ most: table.rows.length });
  for (const details of closed) details.open = true;
  addEventListener("afterprint", () => {
    restore(before);
    for (const details of closed) details.open = false;
  }, { once: true });
});

const web = document.getElementById("web");
if (web) {
  const point = (event) => {
    const node = event.target.closest("[data-node]")?.dataset.node;
    for (const part of all(".near", web)) part.classList.remove("near");
    web.classList.toggle("pointed", Boolean(node));
    for (const line of node ? all(`[data-ends~="${node}"]`, web) : []) {
      line.classList.add("near");
      for (const end of line.dataset.ends.split(" ")) web.querySelector(`[data-node="${end}"]`).classList.add("near");
    }
  };
  web.addEventListener("mouseover", point);
  web.parentElement.addEventListener("focusin", point);
  document.getElementById("zoom").addEventListener("input", ({ target }) => {
    const frame = web.parentElement;
    const middle = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
    const centre = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
    web.style.setProperty("--zoom", target.value);
    web.classList.toggle("close", target.value >= 2);
    frame.scrollTo(centre * frame.scrollWidth - frame.clientWidth / 2, middle * frame.scrollHeight - frame.clientHeight / 2);
  });
}
