#include <pthread.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

__attribute__((symver("by_attribute@@V2"))) void by_attribute_2(void) {
  pthread_mutex_lock(&lock);
  pthread_mutex_unlock(&lock);
}

__asm__(".symver by_assembly_2,by_assembly@@V2");
void by_assembly_2(void) {
  pthread_mutex_lock(&lock);
  pthread_mutex_unlock(&lock);
}
