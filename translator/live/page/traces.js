// Each device's signals over the last seconds.

const POINTS = 80; // of a trace
const STALE = 1000; // milliseconds of delay at which a point is left out
const traces = new Map();
let drawingDue = false;

function addTraces(channels, delay) {
  const fresh = new Map(channels.map((each) => [`${each.stream}/${each.channel}`, each]));
  for (const [key, { stream, channel }] of fresh) {
    if (traces.get(key)?.canvas.isConnected) continue;
    const canvas = element("canvas");
    canvas.setAttribute("aria-hidden", "true");
    sectionOf(stream)?.lastChild.append(element("figure", "", element("figcaption", "", channel), canvas));
    traces.set(key, { canvas, points: [], low: Infinity, high: -Infinity });
  }
  for (const [key, trace] of traces) {
    trace.points = [...trace.points.slice(1 - POINTS), delay < STALE ? fresh.get(key)?.range : null];
    if (trace.points.length === POINTS && !fresh.has(key) && !trace.points.some(Boolean)) {
      trace.canvas.parentNode.remove();
      traces.delete(key);
    }
  }
  // Once for each frame of the screen, however many messages have piled up.
  if (!drawingDue) requestAnimationFrame(drawTraces);
  drawingDue = true;
}

function drawTraces() {
  drawingDue = false;
  traces.forEach(draw);
}

function clearTraces() {
  traces.forEach((trace) => trace.canvas.parentNode.remove());
  traces.clear();
}

// A band between each moment's lowest and highest value. The scale shrinks slowly, so that rest looks like rest.
function draw(trace) {
  const { canvas, points } = trace, values = points.filter(Boolean).flat();
  const [low, high] = [Math.min(...values), Math.max(...values)];
  trace.low = low < trace.low ? low : trace.low + 0.002 * (low - trace.low);
  trace.high = high > trace.high ? high : trace.high + 0.002 * (high - trace.high);
  const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
  const x = (index) => (width * (index + POINTS - points.length)) / (POINTS - 1);
  const y = (value) => height * (trace.high > trace.low ? 0.88 - (0.76 * (value - trace.low)) / (trace.high - trace.low) : 0.5);
  const pen = canvas.getContext("2d");
  pen.fillStyle = pen.strokeStyle = getComputedStyle(canvas).color;
  pen.lineWidth = devicePixelRatio;
  pen.lineJoin = "round";
  points.forEach((point, index) => {
    const before = points[index - 1];
    if (!point || !before) return;
    pen.moveTo(x(index - 1), y(before[0]));
    for (const [at, value] of [[index - 1, before[1]], [index, point[1]], [index, point[0]]]) pen.lineTo(x(at), y(value));
    pen.closePath();
  });
  pen.fill();
  pen.stroke();
}
