// Keeps the reader's montage and filters while the tab is open, so that a reload changes nothing.

const KEY = "saltus-settings-1";

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY)) ?? {};
  } catch {
    return {};
  }
}

/** `controls`, each starting at its stored value if that is one of its options. */
export function withStoredValues(controls) {
  const values = stored();
  const restore = ([id, [name, options, first]]) => {
    const isOffered = options.some(([value]) => value === values[id]);
    return [id, [name, options, isOffered ? values[id] : first]];
  };
  return Object.fromEntries(Object.entries(controls).map(restore));
}

export function storeValues(settings) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(settings));
  } catch {
    // A browser that refuses storage still shows the page.
  }
}
