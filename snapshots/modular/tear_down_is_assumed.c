// The library keeps a pointer to each session, so no caller can promise to have the last one.
// The lock's field is proved under a listed assumption, and race freedom is not.
// expect: not-race-free modular
// assumes: tear-down free-while-in-use
#include <pthread.h>
#include <stdlib.h>

struct session { pthread_mutex_t lock; long bytes; };
static pthread_mutex_t latest_lock = PTHREAD_MUTEX_INITIALIZER;
static struct session *latest;

struct session *session_open(void) {
  struct session *session = calloc(1, sizeof *session);
  if (!session)
    return 0;
  pthread_mutex_init(&session->lock, 0);
  pthread_mutex_lock(&latest_lock);
  latest = session;
  pthread_mutex_unlock(&latest_lock);
  return session;
}

void latest_count(long bytes) {
  pthread_mutex_lock(&latest_lock);
  if (latest) {
    pthread_mutex_lock(&latest->lock);
    latest->bytes += bytes;
    pthread_mutex_unlock(&latest->lock);
  }
  pthread_mutex_unlock(&latest_lock);
}

long session_close(struct session *session) {
  long bytes = session->bytes;
  pthread_mutex_destroy(&session->lock);
  free(session);
  return bytes;
}
