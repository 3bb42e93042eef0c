// Keeps this browser's token between visits. IndexedDB can store a CryptoKey without revealing its bytes.

/**
 * The token's name on the server, and the key that signs for it.
 * @typedef {{key: string, privateKey: CryptoKey}} Session
 */

/** @param {Session} session */
export async function saveSession(session) {
  await transact((store) => store.put(session, "current"));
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
