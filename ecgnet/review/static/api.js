/** @file Requests to the server. The page's own address holds the secret, so every path is relative. */

/**
 * @param {string} name
 * @param {object} [request]
 * @returns {Promise<Response>}
 */
async function post(name, request = {}) {
  let response;
  try {
    const headers = { "Content-Type": "application/json" };
    response = await fetch(name, { method: "POST", headers, body: JSON.stringify(request) });
  } catch {
    throw new Error("the server does not answer; start `ecgnet review` again, and open its new address");
  }
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

/** @type {(name: string, request?: object) => Promise<any>} */
export const askJson = async (name, request) => (await post(name, request)).json();

/** @type {(name: string, request?: object) => Promise<ArrayBuffer>} */
export const askBytes = async (name, request) => (await post(name, request)).arrayBuffer();

/**
 * @typedef {object} Finding
 * @property {string} kind
 * @property {number} start in seconds
 * @property {number} stop
 * @property {number} beats
 * @property {number | null} rate
 * @property {boolean} isSerious
 * @property {boolean | null} isConfirmed
 */

/**
 * @typedef {object} State the beats as the edits have left them, in time order
 * @property {number} version
 * @property {number} familyChanges
 * @property {string} staleExport "updating", why it cannot be updated, or nothing
 * @property {number} count
 * @property {string | null} undo
 * @property {string | null} redo
 * @property {Finding[]} findings
 * @property {[number, number, string][]} unreadable
 * @property {[number, number, string][]} comments
 * @property {{subject: string, reviewer: string, conclusion: string, is_done: boolean}} details
 * @property {string} notAssessed the rhythms that the model has not learned, in words
 * @property {string} shapes of the V beats, in words
 * @property {Float64Array} sample
 * @property {Float32Array} rr
 * @property {Int32Array} family
 * @property {Int32Array} rank
 * @property {Uint8Array} label
 * @property {Uint8Array} reliable
 * @property {Uint8Array} corrected
 */

const COLUMNS = {
  sample: Float64Array,
  rr: Float32Array,
  family: Int32Array,
  rank: Int32Array,
  label: Uint8Array,
  reliable: Uint8Array,
  corrected: Uint8Array,
};
const LENGTH_BYTES = 4;

/**
 * @param {string} name a request that answers with the state
 * @param {object} [request]
 * @returns {Promise<State>}
 */
export async function askState(name, request) {
  const bytes = await askBytes(name, request);
  const textBytes = new DataView(bytes).getUint32(0, true);
  const state = JSON.parse(new TextDecoder().decode(new Uint8Array(bytes, LENGTH_BYTES, textBytes)));
  let offset = LENGTH_BYTES + textBytes;
  for (const [column, Type] of Object.entries(COLUMNS)) {
    state[column] = new Type(bytes, offset, state.count);
    offset += state[column].byteLength;
  }
  return state;
}
