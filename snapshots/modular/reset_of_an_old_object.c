// An initialiser that may be given a live object does not set it up.
// expect: not-race-free modular
// open: lock: error
#include <pthread.h>
#include <stdlib.h>

struct coder { pthread_mutex_t lock; int error; };
struct stream { struct coder *coder; };

void coder_fail(struct coder *coder, int error) {
  pthread_mutex_lock(&coder->lock);
  if (!coder->error) coder->error = error;
  pthread_mutex_unlock(&coder->lock);
}

void stream_reset(struct stream *stream) {
  struct coder *coder = stream->coder;
  if (!coder) {
    if (!(coder = malloc(sizeof *coder))) return;
    pthread_mutex_init(&coder->lock, NULL);
    stream->coder = coder;
  }
  coder->error = 0;
}
