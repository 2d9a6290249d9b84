/** How the workspace's APIs turn a request down. */
export class Refused extends Error {
  constructor(
    message: string,
    readonly errorCode = 'INVALID_PARAMETER_VALUE',
    readonly status = 400,
  ) {
    super(message);
  }
}
