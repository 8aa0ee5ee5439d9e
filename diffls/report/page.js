// Each slider shows the figures of one computed point, and marks that point in the plots.
for (const sweep of document.querySelectorAll(".sweep")) {
  const input = sweep.querySelector("input");
  const points = [...sweep.querySelectorAll(".cards")];
  const show = () => {
    const chosen = points[input.value];
    for (const point of points) point.hidden = point !== chosen;
    sweep.querySelector("output").textContent = chosen.dataset.value;
    input.setAttribute("aria-valuetext", chosen.dataset.value);
    for (const marker of sweep.querySelectorAll(".marker")) {
      marker.style.left = `${marker.dataset.positions.split(" ")[input.value]}%`;
    }
  };
  input.addEventListener("input", show);
  for (const part of sweep.querySelectorAll(".slider, .marker")) part.hidden = false;
  show();
}
