// UDP along a chain of point-to-point links. Prints the packets received, and the seconds taken.
// Arguments: packets a second, payload bytes, seconds, and each link's delay in microseconds.
#include <ctime>
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

int main(int argc, char** argv) {
  const double rate = atof(argv[1]), duration = atof(argv[3]);
  const int links = argc - 4;
  NodeContainer nodes(links + 1);
  InternetStackHelper().Install(nodes);
  Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
  Ipv4Address target;
  for (int n = 0; n < links; n++) {
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    link.SetChannelAttribute("Delay", TimeValue(MicroSeconds(atoi(argv[4 + n]))));
    target = addresses.Assign(link.Install(nodes.Get(n), nodes.Get(n + 1))).GetAddress(1);
    addresses.NewNetwork();
  }
  Ipv4GlobalRoutingHelper::PopulateRoutingTables();
  UdpServerHelper server(9);
  server.Install(nodes.Get(links));
  UdpClientHelper client(target, 9);
  client.SetAttribute("MaxPackets", UintegerValue(rate * duration));
  client.SetAttribute("Interval", TimeValue(Seconds(1 / rate)));
  client.SetAttribute("PacketSize", UintegerValue(atoi(argv[2])));
  client.Install(nodes.Get(0));
  Simulator::Stop(Seconds(duration + 2));
  const std::clock_t began = std::clock();
  Simulator::Run();
  const double seconds = double(std::clock() - began) / CLOCKS_PER_SEC;
  std::cout << server.GetServer()->GetReceived() << " " << seconds << "\n";
}
