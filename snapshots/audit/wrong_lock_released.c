// The wrong lock is released, so the right one stays held: one cause, one finding.
#include <pthread.h>

static pthread_mutex_t input = PTHREAD_MUTEX_INITIALIZER, output = PTHREAD_MUTEX_INITIALIZER;
static int pending;

void submit(void) {
  pthread_mutex_lock(&input);
  pending = 1;
  pthread_mutex_unlock(&output); // finding: unlock-not-held
}
