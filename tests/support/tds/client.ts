// One socket: the login, then a reply to each request, with the faults that a test has asked for.
import type { Socket } from 'node:net';
import { FAKE_TOKEN } from '../credential';
import { SqlError, toSqlError } from './errors';
import type { Session } from './session';
import * as wire from './wire';

export const USER = 'loader';
export const PASSWORD = 'stand-in-password';

export interface Fault {
  /** Matched against each request as `statements` shows it. */
  on: RegExp;
  /** Before the statement runs (the default), or after it has and before the reply. */
  when?: 'before' | 'after';
  /** How many matches to let pass first. */
  skip?: number;
  /** Default 1. */
  times?: number;
  /** Awaited first, so that a test can hold a statement or act at that moment. */
  wait?: (statement: string) => unknown;
  /** Closes the socket without a reply. An open transaction rolls back. */
  drop?: boolean;
  /** Replies with this error. An open transaction rolls back. */
  error?: number;
  message?: string;
  severity?: number;
}

export interface Script {
  statements: string[];
  faults: Fault[];
  answers: { on: RegExp; rows: unknown[][] | ((statement: string) => unknown[][]) }[];
}

function takeFault({ faults }: Script, statement: string, when: Fault['when']) {
  const fault = faults.find((one) => (one.when ?? 'before') === when && one.on.test(statement));
  if (!fault || (fault.skip && fault.skip--)) return undefined;
  fault.times = (fault.times ?? 1) - 1;
  if (fault.times === 0) faults.splice(faults.indexOf(fault), 1);
  return fault;
}

/** Resolves once the socket has closed and its session has rolled back. */
export function serve(socket: Socket, opening: Promise<Session>, script: Script, takesPasswords: boolean) {
  const closed = new Promise((resolve) => socket.once('close', resolve));

  async function strike(statement: string, when: Fault['when']) {
    const fault = takeFault(script, statement, when);
    await Promise.race([fault?.wait?.(statement), closed]);
    if (fault?.drop) socket.destroy();
    if (socket.destroyed) throw new SqlError(596, 'The session is in the kill state.');
    if (fault?.error) throw new SqlError(fault.error, fault.message ?? 'A fault made on request.', fault.severity);
  }

  /** Housekeeping of the driver is neither recorded nor failed. */
  async function reply(session: Session, statement: string, work: () => Promise<Buffer[]>, quiet = false) {
    const wasOpen = session.transaction.open;
    try {
      if (!quiet) script.statements.push(statement);
      if (!quiet) await strike(statement, 'before');
      const tokens = await work();
      if (!quiet) await strike(statement, 'after');
      wire.send(socket, ...tokens);
    } catch (error) {
      await session.transaction.rollBack();
      const rollback = wasOpen ? [wire.transactionChange('rollback')] : [];
      wire.send(socket, wire.errorToken(toSqlError(error)), ...rollback, wire.done(wire.DONE.error));
    }
  }

  function logIn(session: Session, accepted: boolean, byToken: boolean) {
    return reply(session, 'LOGIN', async () => {
      if (!accepted) throw new SqlError(18456, 'Login failed for user.', 14);
      return [wire.loginAck(byToken)];
    });
  }

  function runSql(session: Session, sql: string) {
    const work = async () => {
      const answer = script.answers.findLast(({ on }) => on.test(sql));
      const rows = typeof answer?.rows === 'function' ? answer.rows(sql) : answer?.rows;
      const result = rows ? rows[0] && { columns: rows[0].map(() => ''), rows } : await session.run(sql);
      return result ? [wire.resultTokens(result), wire.done(wire.DONE.count, result.rows.length)] : [wire.done()];
    };
    return reply(session, sql, work, /^set ansi_nulls|^SELECT 1;$/.test(sql));
  }

  async function handle(session: Session, type: number, body: Buffer) {
    if (type === wire.PACKET.prelogin) return wire.send(socket, wire.PRELOGIN);
    if (type === wire.PACKET.attention) return wire.send(socket, wire.done(wire.DONE.attention));
    if (type === wire.PACKET.batch) return runSql(session, wire.readBatch(body));
    if (type === wire.PACKET.rpc) return runSql(session, wire.readRpc(body));
    if (type === wire.PACKET.token) return logIn(session, wire.readToken(body) === FAKE_TOKEN, true);
    if (type === wire.PACKET.login) {
      const { user, password } = wire.readLogin(body);
      return user
        ? logIn(session, takesPasswords && user === USER && password === PASSWORD, false)
        : wire.send(socket, wire.tokenRequest());
    }
    if (type === wire.PACKET.bulk) {
      return reply(session, 'BULK ROWS', async () => {
        const batch = wire.readBulk(body);
        await session.bulk(batch);
        return [wire.done(wire.DONE.count, batch.rows.length)];
      });
    }
    const sql = wire.readTransaction(body);
    const statement = sql.replace(/^.*; /, '');
    return reply(session, statement, async () => {
      await session.run(sql);
      return [
        wire.transactionChange(({ COMMIT: 'commit', ROLLBACK: 'rollback' } as const)[statement] ?? 'begin'),
        wire.done(),
      ];
    });
  }

  let turn: Promise<unknown> = opening;
  socket.setNoDelay().on('error', () => undefined);
  wire.onMessage(socket, (type, body) => (turn = turn.then(async () => handle(await opening, type, body))));
  return closed.then(async () => {
    const session = await opening;
    session.transaction.abandon();
    await turn;
    await session.close();
  });
}
