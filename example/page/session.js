// Keeps the token between visits. IndexedDB can store a CryptoKey without revealing its bytes.

/** @typedef {{email: string, key: string, secret: CryptoKey}} Session */

/**
 * @param {string} email
 * @param {import("../../client/js/buckler.js").Token} token
 * @returns {Promise<Session>}
 */
export async function saveSession(email, token) {
  const bytes = new TextEncoder().encode(token.secret);
  const secret = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, ["sign"]);
  const session = { email, key: token.key, secret };
  await transact((store) => store.put(session, "current"));
  return session;
}

/** @returns {Promise<Session | undefined>} */
export function loadSession() {
  return transact((store) => store.get("current"));
}

/**
 * Forgets the token with that key, but not one that another tab has stored since.
 * @param {string} key
 */
export async function forgetSession(key) {
  if ((await loadSession())?.key === key) await transact((store) => store.delete("current"));
}

/**
 * @template T
 * @param {(store: IDBObjectStore) => IDBRequest<T>} operation
 * @returns {Promise<T>}
 */
async function transact(operation) {
  /** @type {IDBDatabase} */
  const database = await new Promise((resolve, reject) => {
    const opening = indexedDB.open("buckler");
    opening.onupgradeneeded = () => opening.result.createObjectStore("session");
    opening.onsuccess = () => resolve(opening.result);
    opening.onerror = () => reject(opening.error);
  });
  return new Promise((resolve, reject) => {
    const transaction = database.transaction("session", "readwrite");
    const request = operation(transaction.objectStore("session"));
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
    database.close();
  });
}
