// Shows /routes as a table. Everything from the network enters the document as text, through element().
'use strict';

const POLL_MS = 2000;
const PATIENCE_MS = 15000;
const GROUPS_PER_PAGE = 50;
const IDS_PER_REQUEST = 400; // keeps a request within the server's limit
const HIGHEST_LOSS = 50.3316; // RFC 8570 section 4.4
const HIGHEST_DELAY = 16777215; // RFC 8570 section 4.1
const MARKS = ['dead', 'invalid', 'anomalous', 'stale', 'not measured']; // the worst first
// `column` is where a point of /history has the delay. The loss follows it.
const DIRECTIONS = [{key: 'round_trip', name: 'round trip', column: 1}, {key: 'forward', name: 'forward', column: 3}];

const state = {table: null, groups: [], history: {}, page: 0};
const byId = id => document.getElementById(id);

// ---- From routes to groups of rows. A group is a policy or a link.

const metricsOf = subject => DIRECTIONS.map(({key}) => subject[key]).filter(Boolean);
const highest = (values, floor) => values.reduce((most, value) => value > most ? value : most, floor);
const nodeName = node => node.router_id ?? node.ipv4_router_id ?? node.ipv6_router_id ?? node.igp_router_id ?? '?';
const phrase = (...parts) => parts.filter(Boolean).join(' · ');

function marksOf(subject) {
  const metrics = metricsOf(subject);
  const applies = {
    'dead': subject.dead,
    'invalid': subject.valid === false,
    'anomalous': metrics.some(each => each.anomalous.length > 0),
    'stale': subject.stale,
    'not measured': metrics.length === 0 && !subject.dead,
  };
  return MARKS.filter(mark => applies[mark]);
}

// `historyKey` names the row's points in the answer of /history.
const rowOf = (kind, subject, route, name, detail, historyKey = route.id) =>
  ({kind, subject, route, name, detail, historyKey, marks: marksOf(subject)});

function pathRows(route) {
  const detail = phrase('preference' in route && `preference ${route.preference}`, route.active && 'active');
  const lists = (route.segment_lists ?? []).map((list, index) =>
    rowOf('list', list, route, `list ${list.id ?? index + 1}`,
          phrase(`weight ${list.weight}`, list.segments.join(' → ')), `${route.id}.${index + 1}`));
  return [rowOf('path', route, route, route.candidate_path ?? `path ${route.discriminator}`, detail), ...lists];
}

function linkRow(route) {
  const end = side => route[`${side}_ipv4`] ?? route[`${side}_ipv6`] ?? route[`${side}_id`] ?? '?';
  return rowOf('link', route, route, `${end('local')} → ${end('remote')}`, route.safi === 80 ? 'BGP-LS-SPF' : '');
}

function groupsOf(routes) {
  const groups = new Map();
  const groupFor = (route, identity, name, detail) => {
    const key = JSON.stringify([route.peer, route.peer_router_id, identity]);
    if (!groups.has(key))
      groups.set(key, {key, name, detail: phrase(detail, `from ${route.peer}`), rows: []});
    return groups.get(key);
  };
  const preferredFirst = (a, b) => (b.preference ?? 0) - (a.preference ?? 0);
  for (const route of routes.filter(each => each.type === 'candidate-path').sort(preferredFirst)) {
    const detail = `headend ${nodeName(route.headend)} · color ${route.color} · endpoint ${route.endpoint}`;
    const group = groupFor(route, [route.headend, route.color, route.endpoint], undefined, detail);
    group.name ??= route.policy;
    group.rows.push(...pathRows(route));
  }
  for (const route of routes.filter(each => each.type === 'link')) {
    const ends = `${nodeName(route.local_node)} → ${nodeName(route.remote_node)}`;
    groupFor(route, ends, `link ${ends}`).rows.push(linkRow(route));
  }
  return [...groups.values()].map(ranked).sort((a, b) =>
    a.rank - b.rank || b.loss - a.loss || b.delay - a.delay || (a.key < b.key ? -1 : 1));
}

function ranked(group) {
  const metrics = group.rows.flatMap(row => metricsOf(row.subject));
  group.name ??= 'unnamed policy';
  group.marks = MARKS.filter(mark => group.rows.some(row => row.marks.includes(mark)));
  group.rank = group.marks.length ? MARKS.indexOf(group.marks[0]) : MARKS.length;
  group.loss = highest(metrics.map(each => each.loss_percent), 0);
  group.delay = highest(metrics.map(each => each.avg_us), 0);
  group.text = [group, ...group.rows].map(each => `${each.name} ${each.detail} ${each.marks}`).join(' ').toLowerCase();
  return group;
}

// ---- From groups to the document.

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children); // a string becomes a text node
  return made;
}

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes))
    made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const delayText = us => us < 1000 ? `${us} µs` : `${us >= HIGHEST_DELAY ? '≥ ' : ''}${(us / 1000).toFixed(2)} ms`;
const markElement = (mark, text = mark) => element('span', `mark ${mark.replace(' ', '-')}`, text);
const caption = ({name, detail}) => [element('span', 'name', name), ' ', element('span', 'detail', detail)];
const counted = (count, noun) => `${count} ${noun}${count === 1 ? '' : 's'}`;

function lossText(percent) {
  if (percent > 0 && percent < 0.01)
    return '< 0.01%';
  return `${percent >= HIGHEST_LOSS ? '≥ ' : ''}${percent.toFixed(2)}%`;
}

function ageText(time) {
  const seconds = Math.max(0, state.table.time - time);
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']].find(([each]) => seconds >= 2 * each) ?? [1, 's'];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

function valueCell(value, format, flagged) {
  if (value === undefined)
    return element('td', 'number', '–');
  return element('td', flagged ? 'number flagged' : 'number', format(value) + (flagged ? ' (A)' : ''));
}

// A value holds until the next announcement, so the plot has steps, and a gap where the route carried no value.
function plot(points, column, className, format) {
  const peak = highest(points.map(point => point[column] ?? -1), -1);
  if (peak < 0)
    return [];
  const start = points[0][0];
  const end = Math.max(state.table.time, points.at(-1)[0], start + 1);
  const x = time => (1 + 108 * (time - start) / (end - start)).toFixed(1);
  const steps = points.map((point, index) => {
    if (point[column] === null)
      return '';
    const y = (22 - 20 * point[column] / (peak || 1)).toFixed(1);
    const joined = index > 0 && points[index - 1][column] !== null;
    return `${joined ? 'L' : 'M'}${x(point[0])} ${y}H${x(points[index + 1]?.[0] ?? end)}`;
  });
  const title = svgElement('title', {}, `From ${ageText(start)} until now, between 0 and ${format(peak)}`);
  return [svgElement('svg', {class: className, viewBox: '0 0 110 24', role: 'img'}, title,
                     svgElement('path', {d: steps.join('')}))];
}

// A row takes one line for each direction that it carries, or else for each direction that it once carried.
function linesOf(row) {
  const isRoute = row.subject === row.route;
  const points = state.history[row.historyKey] ?? [];
  const carried = DIRECTIONS.filter(({key}) => row.subject[key]);
  const former = DIRECTIONS.filter(({column}) => points.some(point => (point[column] ?? point[column + 1]) !== null));
  const directions = [carried, former, [{name: ''}]].find(each => each.length);
  return directions.map(({key, name, column}, index) => {
    const metrics = row.subject[key] ?? {anomalous: []};
    const flagged = what => metrics.anomalous.includes(what);
    const first = index === 0;
    return element('tr', row.route.stale ? `${row.kind} old` : row.kind,
      element('td', '', ...first ? caption(row) : []),
      element('td', '', ...first ? row.marks.map(mark => markElement(mark)) : []),
      element('td', '', name),
      valueCell(metrics.avg_us, delayText, flagged('delay')),
      valueCell(metrics.min_us, delayText),
      valueCell(metrics.max_us, delayText),
      valueCell(metrics.variation_us || undefined, delayText, flagged('variation')), // 0 means not measured
      valueCell(metrics.loss_percent, lossText, flagged('loss')),
      element('td', '', ...plot(points, column, 'delay', delayText)),
      element('td', '', ...plot(points, column + 1, 'loss', lossText)),
      element('td', 'number', first && isRoute ? ageText(row.route.received) : ''));
  });
}

function groupElement(group) {
  const heading = element('th', '', ...caption(group));
  heading.colSpan = 11;
  return element('tbody', '', element('tr', '', heading), ...group.rows.flatMap(linesOf));
}

// Only one page of groups is in the document, however large the table is.
function currentPage() {
  const words = byId('filter').value.toLowerCase().split(/\s+/);
  const matching = state.groups.filter(group => words.every(word => group.text.includes(word)));
  state.page = Math.max(0, Math.min(state.page, Math.ceil(matching.length / GROUPS_PER_PAGE) - 1));
  const start = state.page * GROUPS_PER_PAGE;
  return {start, total: matching.length, groups: matching.slice(start, start + GROUPS_PER_PAGE)};
}

function draw() {
  if (!state.table)
    return;
  const {start, total, groups} = currentPage();
  const {routes, speakers} = state.table;
  byId('summary').textContent = `${counted(routes.length, 'route')}, ${counted(speakers.length, 'speaker')}`;
  byId('counts').replaceChildren(...MARKS.flatMap(mark => {
    const count = state.groups.filter(group => group.marks.includes(mark)).length;
    return count ? [markElement(mark, `${count} ${mark}`)] : [];
  }));
  byId('table').replaceChildren(byId('table').tHead, ...groups.map(groupElement));
  byId('position').textContent = total ? `${start + 1} to ${start + groups.length} of ${total}` :
    state.groups.length ? 'Nothing matches the filter.' : 'The collector holds no policy and no link.';
  byId('previous').disabled = start === 0;
  byId('next').disabled = start + groups.length >= total;
}

function notify(text) {
  byId('notice').textContent = text;
  byId('notice').hidden = !text;
}

// ---- Asking the collector.

async function ask(path) {
  const response = await fetch(path, {cache: 'no-store', signal: AbortSignal.timeout(PATIENCE_MS)});
  if (!response.ok)
    throw new Error(`status ${response.status}`);
  return response.json();
}

async function historyOf(groups) {
  const ids = [...new Set(groups.flatMap(group => group.rows.map(row => row.route.id)))];
  const history = {};
  for (let start = 0; start < ids.length; start += IDS_PER_REQUEST)
    Object.assign(history, await ask(`history?${ids.slice(start, start + IDS_PER_REQUEST)}`));
  return history;
}

async function update() {
  try {
    const table = await ask('routes');
    Object.assign(state, {table, groups: groupsOf(table.routes)});
    state.history = await historyOf(currentPage().groups);
    document.body.classList.remove('offline');
    const closed = table.sessions_over_limit;
    notify(closed ? `The limit of ${table.max_routes} routes has closed ${counted(closed, 'session')} so far.` : '');
    draw();
  } catch (error) {
    document.body.classList.add('offline');
    const since = state.table ? ` The table is as of ${new Date(state.table.time * 1000).toLocaleString()}.` : '';
    notify(`The collector does not answer (${error.message}).${since}`);
  }
}

async function poll() {
  if (!document.hidden || !state.table)
    await update();
  setTimeout(poll, POLL_MS);
}

function turnTo(page) {
  state.page = page;
  draw();
}

byId('filter').addEventListener('input', () => turnTo(0));
byId('previous').addEventListener('click', () => turnTo(state.page - 1));
byId('next').addEventListener('click', () => turnTo(state.page + 1));
poll();
