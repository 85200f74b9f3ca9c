// Puts each label on the side of its node where it covers least.

const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const CELL = 40;
export const SOLID = 30; // the weight of what should never be covered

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
    for (let distance = 8; distance < length; distance += 8) this.take({ ...at(distance), w: 2, h: 2 }, weight);
  }

  cost(box) {
    const outside = box.x < box.w || box.y < box.h || box.x + box.w > this.width || box.y + box.h > this.height;
    let cost = outside ? SOLID : 0;
    for (const other of new Set(this.#cellsOf(box).flat())) {
      if (Math.abs(other.x - box.x) < other.w + box.w && Math.abs(other.y - box.y) < other.h + box.h) {
        cost += other.weight;
      }
    }
    return cost;
  }

  /** The best of `boxes`, now taken. Null if even that one would cost `limit` or more. */
  choose(boxes, limit) {
    const costs = boxes.map((box) => this.cost(box));
    const least = Math.min(...costs);
    if (least >= limit) return null;
    const best = boxes[costs.indexOf(least)];
    this.take(best, SOLID);
    return best;
  }

  beside({ x, y }, radius, w, h, limit) {
    const boxes = SIDES.map(([right, down]) => {
      const gap = right && down ? 0.72 * radius : radius;
      return { x: x + right * (w + gap), y: y + down * (h + gap), w, h };
    });
    return this.choose(boxes, limit);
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
