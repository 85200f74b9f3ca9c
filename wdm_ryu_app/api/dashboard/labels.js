// Puts each label on the side of its node where it covers least.

const SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];
const CELL = 40;
export const SOLID = 100; // the weight of what should never be covered

const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, font) {
  ruler.font = font;
  return ruler.measureText(text).width;
}

/** What has been drawn so far. A box is {x, y, w, h}: its centre, and half of its sides. */
export class Space {
  #cells = new Map();

  constructor(width, height) {
    Object.assign(this, { width, height });
  }

  take(box, weight) {
    const taken = { ...box, weight };
    for (const cell of this.#cellsOf(box)) cell.push(taken);
  }

  takeRun({ length, at }, weight) {
    for (let distance = 8; distance < length; distance += 8)
      this.take({ ...at(distance), w: 2, h: 2 }, weight);
  }

  isClear(box) {
    return this.#overlapping(box).every(({ weight }) => weight < SOLID);
  }

  cost(box) {
    const outside =
      box.x < box.w || box.y < box.h || box.x + box.w > this.width || box.y + box.h > this.height;
    return this.#overlapping(box).reduce((sum, { weight }) => sum + weight, outside ? SOLID : 0);
  }

  /** The best of `boxes`, now taken. Null if even that one would cost `limit` or more. */
  choose(boxes, limit) {
    const costs = boxes.map((box) => this.cost(box) + (box.further ?? 0) / 2);
    const least = Math.min(...costs);
    if (least >= limit) return null;
    const best = boxes[costs.indexOf(least)];
    this.take(best, SOLID);
    return best;
  }

  /** Next to a node or, if it is `pressing`, as far off as there is room. */
  beside({ x, y }, radius, w, h, limit, pressing) {
    const boxes = (pressing ? [0, 14, 28] : [0]).flatMap((further) =>
      SIDES.map(([right, down]) => {
        const gap = (radius + further) * (right && down ? 0.72 : 1);
        return { x: x + right * (w + gap), y: y + down * (h + gap), w, h, further };
      }),
    );
    return this.choose(boxes, limit);
  }

  #overlapping({ x, y, w, h }) {
    const near = new Set(this.#cellsOf({ x, y, w, h }).flat());
    return [...near].filter(
      (box) => Math.abs(box.x - x) < box.w + w && Math.abs(box.y - y) < box.h + h,
    );
  }

  #cellsOf({ x, y, w, h }) {
    const cells = [];
    for (let column = Math.floor((x - w) / CELL); column * CELL <= x + w; column++) {
      for (let row = Math.floor((y - h) / CELL); row * CELL <= y + h; row++) {
        const key = column * 65536 + row;
        cells.push(this.#cells.get(key) ?? this.#cells.set(key, []).get(key));
      }
    }
    return cells;
  }
}
