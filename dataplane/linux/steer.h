/* What steer.bpf.c and its loader agree on. */
#pragma once

enum {
	STEER_MOST_ADDRESSES = 4096,
};

/* As struct ip_address, whose header is not for the kernel's side. */
struct steer_address {
	unsigned char family;
	unsigned char bytes[16];
};
