// On a narrow screen the contents would cover the page, so they fold away.
function addContents(nav) {
  const list = nav.querySelector("details");
  const narrow = matchMedia("(max-width: 60rem)");
  const fit = () => { list.open = !narrow.matches; };
  fit();
  narrow.addEventListener("change", fit);
  nav.querySelector("ul").addEventListener("click", fit);

  const links = [...nav.querySelectorAll("a")];
  const markPlace = () => {
    const top = (link) => document.getElementById(decodeURIComponent(link.hash.slice(1))).getBoundingClientRect().top;
    const current = links.findLast((link) => top(link) < innerHeight / 4) ?? links[0];
    links.forEach((link) => { link.ariaCurrent = link === current ? "location" : null; });
  };
  addEventListener("scroll", markPlace, { passive: true });
  markPlace();
}

// Lights all that a box is made from, and all that is made from it.
function addLineage(diagram) {
  const lines = [...diagram.querySelectorAll("path")];
  const light = (box, near, far) => {
    diagram.querySelector(`[data-box="${box}"]`).classList.add("lit");
    for (const line of lines.filter((each) => each.dataset[near] === box)) {
      line.classList.add("lit");
      light(line.dataset[far], near, far);
    }
  };
  const follow = (event) => {
    diagram.querySelectorAll(".lit").forEach((each) => each.classList.remove("lit"));
    const box = event.target.closest("[data-box]")?.dataset.box;
    if (box === undefined) return;
    light(box, "from", "to");
    light(box, "to", "from");
  };
  for (const kind of ["pointerover", "pointerleave"]) diagram.addEventListener(kind, follow);
}

document.querySelectorAll("nav").forEach(addContents);
document.querySelectorAll(".lineage").forEach(addLineage);
