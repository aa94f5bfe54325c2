// The console works without this script, which adds four things: forms that stay out of the
// browser's history, a Back button that returns to them all the same, pages that update, and sign-in links.
'use strict';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let leaving = false;
// typed means that leaving the page would lose something.
let typed = Boolean(document.getElementById('unsent'));
document.addEventListener('input', () => { typed = true; });

// load returns the page that the gateway answers with, or nothing if it sends the browser elsewhere.
async function load(url, options) {
  const response = await fetch(url, { ...options, headers: { 'Console-Script': '1' } });
  const next = response.status === 204 && response.headers.get('Location');
  if (next && typed && !options) return { ok: false, ended: true };
  if (next) {
    leaving = true;
    location.assign(next);
    return null;
  }
  return { ok: response.ok, page: new DOMParser().parseFromString(await response.text(), 'text/html') };
}

function complain(form, text) {
  const problem = document.createElement('p');
  problem.className = 'notice bad problem';
  problem.setAttribute('role', 'alert');
  problem.textContent = text;
  form.append(problem);
  problem.scrollIntoView({ block: 'nearest' });
}

function show(page) {
  document.title = page.title;
  document.querySelector('main').replaceWith(page.querySelector('main'));
  document.querySelector('main').focus({ preventScroll: true });
  scrollTo(0, 0);
}

// remember gives the page an entry in the history, which holds its form only as the gateway has sealed it.
function remember() {
  const { form, path, before, address } = document.getElementById('again')?.dataset ?? {};
  if (!form) return;
  if (before) history.replaceState({ form, path: before }, '', address);
  history.pushState({ form, path }, '', address);
}

let recalls = 0;
async function recall() {
  const csrf = document.querySelector('.who [name=csrf]')?.value;
  if (!csrf || !history.state?.form) return;
  const turn = ++recalls;
  const body = new URLSearchParams({ csrf, again: history.state.form });
  const answer = await load(history.state.path, { method: 'POST', body }).catch(() => {
    document.getElementById('offline').hidden = false;
  });
  if (answer && turn === recalls) show(answer.page);
}

// A link within the page, such as the one that skips to the content, comes here too.
addEventListener('popstate', () => {
  if (history.state?.form) recall();
  else if (!location.hash && document.getElementById('again')) location.reload();
});

// A form that the browser sent itself would be kept in its history, identifiers and all.
document.addEventListener('submit', async (event) => {
  const form = event.target;
  if (form.method !== 'post' || 'download' in form.dataset) return;
  event.preventDefault();
  if (form.ariaBusy === 'true') return;
  form.ariaBusy = 'true';
  form.querySelector('.problem')?.remove();
  try {
    const url = event.submitter?.getAttribute('formaction') ?? form.getAttribute('action');
    const answer = await load(url, { method: 'POST', body: new URLSearchParams(new FormData(form)) });
    if (!answer) return;
    if (answer.ok) {
      show(answer.page);
      remember();
    } else {
      complain(form, answer.page.getElementById('problem').textContent);
    }
  } catch {
    complain(form, 'The fleet did not answer, so this may or may not have been done. Load the page again to see.');
  }
  form.ariaBusy = null;
  if (form.id === 'sign-in') form.elements.token.value = form.elements.link.value = '';
});

document.addEventListener('click', (event) => {
  if (event.target.id === 'print') print();
});

// A page that the browser kept for its Back button would show what was typed, and an old state.
addEventListener('pageshow', (event) => {
  if (event.persisted) location.reload();
});

// update replaces a region, but keeps the focus and any form that someone has unfolded. What that says will follow is renewed.
function update(old, fresh) {
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  for (const open of old.querySelectorAll('details[open]')) {
    const twin = fresh.querySelector('#' + CSS.escape(open.id));
    const says = twin?.querySelector('.says');
    if (says) open.querySelector('.says').replaceWith(says);
    twin?.replaceWith(open);
  }
  old.replaceChildren(...fresh.childNodes);
  Object.assign(old.dataset, fresh.dataset);
  if (!focused) return;
  const twin = focused.id ? '#' + CSS.escape(focused.id) : `a[href="${CSS.escape(focused.getAttribute('href'))}"]`;
  (focused.isConnected ? focused : old.querySelector(twin))?.focus({ preventScroll: true });
}

async function follow(source) {
  const regions = [...document.querySelectorAll('[data-live]')];
  const shown = new Map(regions.map((region) => [region, region.outerHTML]));
  const offline = document.getElementById('offline');
  while (source.isConnected) {
    await sleep(offline.hidden ? Number(source.dataset.pause) : 3000);
    // A browser has few connections to a host, so a tab that nobody sees takes none.
    if (document.hidden || leaving) continue;
    const answer = await load(source.dataset.source).catch(() => ({ ok: false }));
    if (leaving) continue;
    offline.hidden = answer.ok;
    if (answer.ended) {
      offline.textContent = 'Your session has ended, so this page no longer updates. Send the form: nothing is done, and it comes back once you have signed in.';
      return;
    }
    for (const region of answer.ok ? regions : []) {
      const fresh = answer.page.getElementById(region.id);
      if (fresh && fresh.outerHTML !== shown.get(region) && !region.querySelector('[aria-busy="true"]')) {
        shown.set(region, fresh.outerHTML);
        update(region, fresh);
      }
    }
  }
}

function signInByLink() {
  const form = document.getElementById('sign-in');
  if (!form || !location.hash.startsWith('#link=')) return;
  form.elements.token.value = location.hash.slice('#link='.length);
  form.elements.link.value = 'yes';
  history.replaceState(null, '', location.pathname);
  form.requestSubmit();
}

addEventListener('hashchange', signInByLink);
signInByLink();
recall();
const source = document.querySelector('[data-source]');
if (source) follow(source);
