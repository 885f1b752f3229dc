/** Files. */
import { z } from 'zod';
import { message } from '../model/messages.ts';
import { MAX_FILE_BYTES, UPLOAD_PIECE_BYTES } from '../model/rules.ts';
import { command, conversation, knownMessage, messageId, nothing, source } from './fields.ts';

const ofFile = z.object({ file: z.string() });

export const FILE_COMMANDS = {
  /** A page knows no paths, so it hands a file over in pieces. */
  'uploads.write': command(
    z.object({
      upload: messageId,
      offset: z.int().min(0).max(MAX_FILE_BYTES),
      base64: z.string().max(2 * UPLOAD_PIECE_BYTES),
    }),
    nothing,
  ),
  'uploads.discard': command(z.object({ upload: messageId }), nothing),

  'files.send': command(
    z.object({
      conversation,
      id: messageId,
      name: z.string().min(1).max(1024),
      source,
      replyTo: knownMessage.optional(),
    }),
    message,
  ),
  /** Sends a file that is whole here to another conversation. */
  'files.forward': command(ofFile.extend({ conversation, id: messageId }), message),
  /** A piece of a whole file, which is empty at its end. */
  'files.read': command(
    ofFile.extend({ offset: z.int().min(0) }),
    z.object({ base64: z.string() }),
  ),
  'files.get': command(ofFile, message),
  /** Those that are neither whole nor cancelled, newest first. */
  'files.unfinished': command(nothing, z.array(message)),
  /** Also resumes one that has failed or was cancelled. */
  'files.accept': command(ofFile, nothing),
  'files.cancel': command(ofFile, nothing),
  /** Without a path, copies it into the user's Downloads. */
  'files.save': command(
    ofFile.extend({ path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  /** These two are answered by the desktop shell. The first gives null if the user cancels. */
  'files.saveAs': command(ofFile, z.object({ path: z.string() }).nullable()),
  'files.showInFolder': command(ofFile, nothing),
  /** A data URL, for a picture that is small enough. */
  'files.preview': command(ofFile, z.string().nullable()),
};
